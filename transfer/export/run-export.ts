import { stringify } from 'csv-stringify/sync';
import {
  eachOperation,
  eachSchedule,
  type OperationRange,
  type ScheduleSelection,
} from '../../ledger/schedules/scans.js';
import type { StoredSchedule } from '../../ledger/schedules/records.js';
import type { Ledger } from '../../ledger/ledger.js';
import { DAY_MS, type Instant } from '../../schedule/civil-date.js';
import { instantOfMoment, moment } from '../../schedule/input/fields.js';
import { quote } from '../../schedule/text/quote.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import type { JsonObject } from '../../schedule/terms.js';
import { writeOutput } from '../files/write-output.js';
import { PAYMENT_HEADER, paymentCells, type PaymentRecord, paymentRecord } from './payment-rows.js';
import { type ExportedSchedule, exportedSchedule, SCHEDULE_HEADER, scheduleCells } from './schedule-rows.js';

export interface OutputOptions {
  /** Default: standard output. */
  output?: string;
  /** Default: `jsonl` if the output's name ends in `.jsonl` or `.ndjson`, and otherwise `csv`. */
  format?: 'csv' | 'jsonl';
}

export interface ScheduleCounts {
  rows: number;
  /** Pending, paused or suspended. */
  stopped: number;
  /** With an open episode that cannot move to another ledger. */
  outstanding: number;
  /** For episodes that have failed for good, by currency. */
  owedMinor: Map<string, bigint>;
  /** The ids of schedules that could not be read, and have no row. */
  unreadable: string[];
}

async function write<Item>(
  items: AsyncIterable<Item>,
  table: { header: readonly string[]; cells: (item: Item) => string[] },
  { output, format = /\.(?:jsonl|ndjson)$/i.test(output ?? '') ? 'jsonl' : 'csv' }: OutputOptions,
): Promise<void> {
  async function* lines(): AsyncGenerator<string> {
    // Without the mark Excel misreads every accent. Programs at the end of a pipe are better off without it.
    if (format === 'csv') yield stringify([[...table.header]], { bom: output !== undefined && output !== '-' });
    for await (const item of items)
      yield format === 'csv' ? stringify([table.cells(item)]) : `${JSON.stringify(item)}\n`;
  }
  await writeOutput(output, lines());
}

/** One bad schedule must not keep the others from moving. */
function exportedUnlessBroken(stored: StoredSchedule, now: Instant): ExportedSchedule | undefined {
  try {
    return stored.standIn === undefined ? exportedSchedule(stored, now) : undefined;
  } catch {
    return undefined;
  }
}

export async function exportSchedules(
  ledger: Ledger,
  options: ScheduleSelection & OutputOptions,
  now: Instant,
): Promise<ScheduleCounts> {
  const counts: ScheduleCounts = { rows: 0, stopped: 0, outstanding: 0, owedMinor: new Map(), unreadable: [] };
  async function* records(): AsyncGenerator<JsonObject> {
    for await (const stored of eachSchedule(ledger, options)) {
      const exported = exportedUnlessBroken(stored, now);
      if (exported === undefined) {
        counts.unreadable.push(stored.state.id);
        continue;
      }
      const { record, status, hasOutstanding, owedMinor } = exported;
      const { currency } = stored.state.terms;
      counts.rows += 1;
      if (['PENDING', 'PAUSED', 'SUSPENDED'].includes(status)) counts.stopped += 1;
      if (hasOutstanding) counts.outstanding += 1;
      if (owedMinor > 0n) counts.owedMinor.set(currency, (counts.owedMinor.get(currency) ?? 0n) + owedMinor);
      yield record;
    }
  }
  await write(records(), { header: SCHEDULE_HEADER, cells: scheduleCells }, options);
  return counts;
}

function instantOfFlag(flag: string, given: string | undefined): Instant | undefined {
  if (given === undefined) return undefined;
  if (moment.safeParse(given).success) return instantOfMoment(given, 'UTC');
  throw InvalidInputError.at(
    flag,
    `${quote(given)} is not valid; give a date such as 2027-01-31, or an instant such as 2027-01-31T00:00:00+01:00`,
  );
}

/** A date is a whole day in UTC, at either end. An instant is included as `from`, and excluded as `to`. */
export function periodOf({ from, to }: { from?: string; to?: string }): Pick<OperationRange, 'from' | 'before'> {
  const [start, end] = [instantOfFlag('--from', from), instantOfFlag('--to', to)];
  const before = end === undefined || to?.includes('T') ? end : end + DAY_MS;
  if ((start ?? -Infinity) >= (before ?? Infinity))
    throw InvalidInputError.at('--to', 'is not after --from, which leaves no time');
  return { from: start, before };
}

/** Returns the number of rows. */
export async function exportPayments(ledger: Ledger, options: OperationRange & OutputOptions): Promise<number> {
  let rows = 0;
  async function* records(): AsyncGenerator<PaymentRecord> {
    for await (const operation of eachOperation(ledger, options)) {
      rows += 1;
      yield paymentRecord(operation);
    }
  }
  await write(records(), { header: PAYMENT_HEADER, cells: paymentCells }, options);
  return rows;
}
