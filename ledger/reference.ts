import { createHash } from 'node:crypto';
import type { OperationKey } from '../schedule/machine/state.js';

export const REFERENCE_SHAPE = /^ep[0-9a-f]{28}$/;

/**
 * The 30 letters and digits under which a gateway knows an operation. Any process, at any time, must arrive at the same
 * ones, so nothing here may depend on a run id, a clock or chance, and the recipe can never change.
 */
export function referenceOf(
  ledgerIdentity: string,
  scheduleId: string,
  { type, episode, number }: OperationKey,
): string {
  const hash = createHash('sha256').update(JSON.stringify([ledgerIdentity, scheduleId, episode, number, type]));
  // The leading letter keeps spreadsheets and loose parsers from reading it as a number.
  return `ep${hash.digest('hex').slice(0, 28)}`;
}

export function fingerprintOf(text: string): string {
  return createHash('sha256').update(text).digest('base64url');
}
