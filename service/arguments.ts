import { DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE } from '../client/operations.js';
import { InvalidInputError } from '../schedule/invalid-input.js';
import { quote } from '../schedule/text/quote.js';

export function refuse(field: string, value: unknown, remedy: string): never {
  throw InvalidInputError.at(field, `${quote(value)} is not valid; give ${remedy}`);
}

export function bounded(field: string, value: number, least: number, most: number): number {
  const fits = Number.isInteger(value) && value >= least && value <= most;
  return fits ? value : refuse(field, value, `a whole number from ${least} to ${most}`);
}

export function pageSize({ limit }: { limit?: number }): number {
  return bounded('limit', limit ?? DEFAULT_PAGE_SIZE, 1, MAX_PAGE_SIZE);
}

export function refuseCursor(cursor: string): never {
  return refuse('cursor', cursor, 'the nextCursor of the previous page');
}
