import type { CommandResult, Schedule } from '../../client/resources.js';
import { formatAmount, parseAmount } from '../../schedule/money.js';
import { counted } from '../../schedule/text/words.js';

export interface CurrencyTotal {
  currency: string;
  /** Money that goes out is never added to money that comes in. */
  kind: Schedule['kind'];
  schedules: number;
  chargedNow: string;
  givenUp: string;
  /** Afterwards. */
  owed: string;
}

export interface PriceChange {
  currency: string;
  /** Such as "every month", so that a yearly plan among monthly ones stands out. */
  every: string;
  /** Null if no charge is coming, as during a pause, and the schedule has no one price. */
  before: string | null;
  after: string;
  schedules: number;
}

export interface Remark {
  id: string;
  message: string;
}

/** The output of `--json`. */
export interface BulkReport {
  dryRun: boolean;
  changed: string[];
  alreadyDone: string[];
  leftOut: Remark[];
  refused: (Remark & { code: string })[];
  warnings: Remark[];
  totals: CurrencyTotal[];
  prices: PriceChange[];
}

/** Adds a command's result on one schedule to the report. */
export function tally(report: BulkReport, before: Schedule, result: CommandResult, price?: NewPrice): void {
  const { id, currency, kind, impact, inFlight } = result;
  report.changed.push(id);
  const underWay = inFlight.map(
    ({ type, reference }) => `A ${type.toLowerCase()} had already left, and may yet succeed (${reference}).`,
  );
  for (const message of [...result.warnings, ...underWay]) report.warnings.push({ id, message });

  const zero = formatAmount(0, currency);
  const total = rowOf(report.totals, { currency, kind }, { schedules: 0, chargedNow: zero, givenUp: zero, owed: zero });
  total.schedules += 1;
  total.chargedNow = sum(total.chargedNow, impact?.chargedNow ?? zero, currency);
  total.givenUp = sum(total.givenUp, impact?.givenUp ?? zero, currency);
  total.owed = sum(total.owed, (impact?.after ?? result).balance.owed, currency);

  if (price === undefined) return;
  const coming = impact?.before.next ?? [];
  const old = (coming.find(({ date }) => date >= (price.from ?? '')) ?? coming.at(-1))?.amount ?? before.amount;
  const after = formatAmount(parseAmount(price.amount, currency), currency);
  rowOf(report.prices, { currency, every: rhythmOf(before), before: old, after }, { schedules: 0 }).schedules += 1;
}

export interface NewPrice {
  amount: string | number;
  from?: string;
}

/** The row with these values, which is added if there is none. */
function rowOf<Key extends object, Rest extends object>(rows: (Key & Rest)[], key: Key, initial: Rest): Key & Rest {
  const fields = Object.keys(key) as (keyof Key)[];
  const found = rows.find((row) => fields.every((field) => row[field] === key[field]));
  if (found !== undefined) return found;
  const row = { ...key, ...initial };
  rows.push(row);
  return row;
}

/** The API writes every amount with all of its currency's decimal places, and a total can pass 2^53. */
function minorOf(amount: string): bigint {
  return BigInt(amount.replace('.', ''));
}

function sum(first: string, second: string, currency: string): string {
  return formatAmount(minorOf(first) + minorOf(second), currency);
}

/** What one payment from each of these schedules comes to, after the change and less what it did before. */
export function priceDifference({ currency, before, after, schedules }: PriceChange): string | undefined {
  if (before === null) return undefined;
  const minor = (minorOf(after) - minorOf(before)) * BigInt(schedules);
  return `${minor > 0 ? '+' : ''}${formatAmount(minor, currency)}`;
}

function rhythmOf({ schedule }: Schedule): string {
  if (schedule?.frequency === undefined) return schedule?.pattern === undefined ? 'on fixed dates' : 'by a pattern';
  const { unit, quantity = 1 } = schedule.frequency;
  return `every ${quantity === 1 ? unit.toLowerCase() : counted(quantity, unit.toLowerCase())}`;
}
