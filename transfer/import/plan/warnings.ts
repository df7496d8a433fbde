import { nextCalendarDate } from '../../../schedule/calendar.js';
import { addDays, type CivilDate } from '../../../schedule/civil-date.js';
import type { InputFault } from '../../../schedule/invalid-input.js';
import type { Terms } from '../../../schedule/terms.js';
import type { Forecast } from '../forecast.js';
import type { RowPlan } from './leaving-out.js';
import type { Standing } from './standing.js';

function isBillingDay({ definition: { calendar, startDate } }: Terms, date: CivilDate): boolean {
  if (startDate === undefined || calendar.type === 'fixed' || date < startDate) return false;
  if (calendar.type === 'frequency' && calendar.unit === 'DAY' && calendar.quantity === 1) return false;
  return nextCalendarDate(calendar, { anchor: startDate, after: addDays(date, -1) }) === date;
}

/** Dates that mean here what the manual says, but that other systems mean a day differently. */
export function dateWarnings(terms: Terms, { nextDate, endsBefore }: Standing, today: CivilDate): InputFault[] {
  const warnings: InputFault[] = [];
  const { paidThrough = '' } = terms;
  const { endOn } = terms.definition;
  if (nextDate === undefined && paidThrough > today && isBillingDay(terms, paidThrough)) {
    warnings.push({
      field: 'paidThrough',
      message: `${paidThrough} is a billing day, and is not charged. If a payment is due then, call the column nextDate`,
    });
  }
  if (endsBefore === undefined && endOn !== undefined && isBillingDay(terms, endOn)) {
    warnings.push({
      field: 'schedule.terminator.endOn',
      message: `${endOn} is a billing day, and is charged. If the plan expires then, call the column endsBefore`,
    });
  }
  return warnings;
}

export function planWarnings(
  { definition, paidThrough }: Terms,
  { request, standing }: RowPlan,
  forecast: Forecast,
): InputFault[] {
  const { status, nextDate, trialEnd } = standing;
  const { unbilledCount, firstCharge, isStopped } = forecast;
  const warnings: InputFault[] = [];
  const warn = (field: string, message: string): void => void warnings.push({ field, message });
  const which = unbilledCount === 1 ? '1 episode falls' : `${unbilledCount} episodes fall`;
  if (unbilledCount > 0 && status !== 'PAUSED') {
    if (typeof nextDate === 'string')
      warn('standing.nextDate', `${nextDate} has passed, so ${which} before today, and will never be billed`);
    else if (request.paidThrough !== undefined && paidThrough !== undefined)
      warn('paidThrough', `${which} after ${paidThrough} and before today, and will never be billed`);
  }
  if (definition.startDate === undefined && definition.calendar.type === 'frequency')
    warn('schedule.startDate', 'is not given, so the dates count from the day of the import');
  if (status === 'PAST_DUE')
    warn('status', 'is past due. What it owes already does not move, and is not collected here');
  if (status === 'TRIAL' && (nextDate ?? trialEnd) === undefined)
    warn('status', 'is a trial with no end given, so its first charge may come during it. Give nextDate or trialEnd');
  if (firstCharge === undefined && !isStopped) warn('', 'has only free episodes left');
  return warnings;
}
