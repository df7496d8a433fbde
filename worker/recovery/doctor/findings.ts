import type { Tally } from '../../../ledger/recovery/health.js';
import { counted } from '../../../schedule/text/words.js';

/** Scripts depend on these names. */
export type CheckName =
  | 'configuration'
  | 'temporal'
  | 'ledger'
  | 'binding'
  | 'search-attributes'
  | 'workers'
  | 'gateways'
  | 'overdue'
  | 'unknown-attempts'
  | 'alerts'
  | 'untold'
  | 'workflows'
  | 'restoration'
  | 'webhooks';

/** `fail`: payments are at risk or are not being collected. `warn`: something is waiting for a person. */
export type Verdict =
  | { status: 'ok' | 'skipped'; message: string }
  | {
      status: 'warn' | 'fail';
      message: string;
      remedy: string;
      /** The first few of the schedules concerned. */
      scheduleIds?: string[];
    };

export type Finding = { check: CheckName } & Verdict;

const EXAMPLES = 5;

export function tallyOf(ids: string[]): Tally {
  return { count: ids.length, examples: ids.slice(0, EXAMPLES) };
}

/** One verdict on the schedules in a tally, or none if it is empty. */
export function aboutSchedules(
  status: 'warn' | 'fail',
  { count, examples }: Tally,
  condition: string,
  remedy: string,
): Verdict[] {
  if (count === 0) return [];
  return [{ status, message: `${counted(count, 'schedule')} ${condition}.`, remedy, scheduleIds: examples }];
}

export function orElseOk(verdicts: Verdict[], message: string): Verdict[] {
  return verdicts.length > 0 ? verdicts : [{ status: 'ok', message }];
}
