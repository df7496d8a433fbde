import type { ScheduleFilter } from '../../client/operations.js';
import type { Schedule } from '../../client/resources.js';
import { isJsonObject } from '../../schedule/input/json.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';

// Updates that are sound for one schedule and would be a mistake for many.

export type BulkInput = Record<string, unknown>;

const MONEY_FIELDS = ['amount', 'amounts', 'totalAmount', 'finalAmount'];

function gives(input: BulkInput, field: string): boolean {
  const { schedule } = input;
  return input[field] !== undefined || (isJsonObject(schedule) && schedule[field] !== undefined);
}

function namesMoney(input: BulkInput): boolean {
  return MONEY_FIELDS.some((field) => gives(input, field));
}

export function checkIsNotPersonal(input: BulkInput, { customer }: ScheduleFilter): void {
  const field = ['instrument', 'instrumentFrom', 'customer'].find((name) => input[name] !== undefined);
  if (field === undefined || customer !== undefined) return;
  throw InvalidInputError.at(field, "is one person's, so it needs --where customer=REFERENCE");
}

export function checkOneCurrency(input: BulkInput, currencies: Set<string>): void {
  if (!namesMoney(input) || currencies.size <= 1) return;
  const [first = '', ...others] = [...currencies].sort();
  throw InvalidInputError.at(
    '--where',
    `matches schedules in ${others.join(', ')} and ${first}, and an amount is in one currency; add one such as --where currency=${first}`,
  );
}

/** Why a change of price does not apply to a schedule that the filter matches. */
export function reasonToLeaveOut(input: BulkInput, { kind, schedule }: Schedule): string | undefined {
  if (!namesMoney(input)) return undefined;
  if (kind === 'PAYOUT') return 'It pays out, so its amount is not a price.';
  return schedule?.totalAmount === undefined ? undefined : 'It pays an agreed total in instalments.';
}
