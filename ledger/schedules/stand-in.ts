import { owedSum } from '../../schedule/balance/balance.js';
import { describeTerms } from '../../schedule/describe.js';
import { nextWakeAt } from '../../schedule/machine/outlook.js';
import type { ScheduleState } from '../../schedule/machine/state.js';
import { formatAmount } from '../../schedule/money.js';
import { blankState, brokenReason, withoutCalendar } from './broken.js';
import { scheduleFromRow, type ScheduleRow, scheduleWithState, type StoredSchedule } from './records.js';

// What readers are given in place of a schedule that cannot be read or worked out, so that they can go on to the next.

export function scheduleOrStandIn(row: ScheduleRow): StoredSchedule {
  try {
    return scheduleFromRow(row);
  } catch (error) {
    return { ...scheduleWithState(row, blankState(row, error)), standIn: { currency: row.currency } };
  }
}

/** As much of a schedule as can be shown, once `error` has been met in showing it whole. It is never to be written. */
function standInFor(stored: StoredSchedule, error: unknown): StoredSchedule {
  const { id, status, terms, broken } = stored.state;
  let state: ScheduleState;
  try {
    state = withoutCalendar(stored.state);
    describeTerms(state.terms);
    formatAmount(owedSum(state, stored.updatedAt), terms.currency);
    nextWakeAt(state);
  } catch {
    const blank = blankState({ id, status, gateway: terms.gateway }, error);
    state = { ...blank, terms: { ...blank.terms, customer: terms.customer, metadata: terms.metadata } };
  }
  return {
    ...stored,
    state: { ...state, broken: broken ?? brokenReason(error) },
    standIn: stored.standIn ?? { currency: terms.currency },
  };
}

/** What `show` makes of the schedule or, if that throws, of its stand-in. */
export function despiteBreakage<Value>(stored: StoredSchedule, show: (stored: StoredSchedule) => Value): Value {
  try {
    return show(stored);
  } catch (error) {
    return show(standInFor(stored, error));
  }
}
