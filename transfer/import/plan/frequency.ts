import { addMonths, type CivilDate, daysBetween, monthsBetween } from '../../../schedule/civil-date.js';
import { MONTHS } from '../../../schedule/input/definition-schema.js';
import { isJsonObject } from '../../../schedule/input/json.js';
import { InvalidInputError } from '../../../schedule/invalid-input.js';
import type { FrequencyCalendar, JsonObject } from '../../../schedule/terms.js';
import type { Standing } from './standing.js';

// Other systems' ways of saying how often, turned into a request's.

export const DAYS_IN: Record<FrequencyCalendar['unit'], number> = { DAY: 1, WEEK: 7, MONTH: 30.437, YEAR: 365.25 };
/** How far a period can be from its average length, with a day more for a change of clocks near midnight. */
const LEEWAY_DAYS = { DAY: 0, WEEK: 1, MONTH: 4, YEAR: 2 };

/** The day that a monthly or yearly plan keeps to. */
export interface BillingDay {
  day: number;
  /** From 1. */
  month?: number;
}

function isUnit(unit: unknown): unit is FrequencyCalendar['unit'] {
  return typeof unit === 'string' && Object.hasOwn(DAYS_IN, unit);
}

/** Only lengths that plans have. Any other period was more likely cut short or stretched once. */
function frequencyOfPeriod(start: CivilDate, end: CivilDate): JsonObject | undefined {
  const [months, days] = [monthsBetween(start, end), daysBetween(start, end)];
  if (months > 0 && (addMonths(start, months) === end || addMonths(end, -months) === start))
    return months % 12 === 0 ? { unit: 'YEAR', quantity: months / 12 } : { unit: 'MONTH', quantity: months };
  return [7, 14, 28].includes(days) ? { unit: 'WEEK', quantity: days / 7 } : undefined;
}

/** Some exports give no frequency, or only its unit, but do give the present period. */
function fillFromPeriod(request: JsonObject, { status, periodStart, nextDate, trialEnd }: Standing): string[] {
  const schedule = periodStart === undefined ? undefined : (request.schedule ??= {});
  if (periodStart === undefined || typeof nextDate !== 'string' || !isJsonObject(schedule)) return [];
  const { frequency, pattern, fixed } = schedule;
  const isTrial = status === 'TRIAL' || (trialEnd ?? '') >= nextDate;
  if (isJsonObject(frequency) && frequency.quantity === undefined && isUnit(frequency.unit)) {
    const [days, unit] = [daysBetween(periodStart, nextDate), frequency.unit];
    const count = Math.round(days / DAYS_IN[unit]);
    if (isTrial || count < 1 || Math.abs(days - count * DAYS_IN[unit]) > LEEWAY_DAYS[unit])
      return [`gives no number of units, and its present period does not show one, so it is every 1 ${unit}`];
    if (count > 1) frequency.quantity = count;
  } else if ((frequency ?? pattern ?? fixed) === undefined) {
    const found = isTrial ? undefined : frequencyOfPeriod(periodStart, nextDate);
    const why = isTrial ? 'is a trial' : `runs from ${periodStart} to ${nextDate}`;
    const remedy = 'give it in a frequency column, or in the tokens file as override.frequency';
    if (found === undefined)
      throw InvalidInputError.at('schedule.frequency', `is missing, and the present period ${why}; ${remedy}`);
    schedule.frequency = found;
  }
  return [];
}

/** Takes out a day of the month that stands beside a frequency, since a request has only one kind of calendar. */
function takeBillingDay(schedule: JsonObject, unit: unknown): BillingDay | undefined {
  const { pattern } = schedule;
  if (!isJsonObject(pattern) || (unit !== 'MONTH' && unit !== 'YEAR')) return undefined;
  const { dayOfMonth, monthOfYear, ...others } = pattern;
  const day = typeof dayOfMonth === 'object' ? NaN : Number(dayOfMonth);
  const month = monthOfYear === undefined ? undefined : MONTHS.findIndex((name) => name === monthOfYear) + 1;
  const isDay = Number.isInteger(day) && day >= 1 && day <= 31;
  if (!isDay || Object.keys(others).length > 0 || (month !== undefined && (month === 0 || unit !== 'YEAR')))
    return undefined;
  delete schedule.pattern;
  return { day, month };
}

/** Changes the request. What it cannot make sense of is left for the request's own checks to refuse. */
export function settleFrequency(request: JsonObject, standing: Standing): { day?: BillingDay; warnings: string[] } {
  const given = isJsonObject(request.schedule) ? request.schedule.frequency : undefined;
  if (isJsonObject(given) && typeof given.unit === 'string') {
    const [, count, unit] = /^(\d+) ([A-Z]+)$/.exec(given.unit) ?? [];
    const { quantity = 1 } = given;
    if (unit !== undefined && typeof quantity !== 'object' && /^\d+$/.test(String(quantity)))
      Object.assign(given, { unit, quantity: Number(count) * Number(quantity) });
  }
  const warnings = fillFromPeriod(request, standing);
  const { schedule } = request;
  if (!isJsonObject(schedule) || !isJsonObject(schedule.frequency)) return { warnings };
  return { day: takeBillingDay(schedule, schedule.frequency.unit), warnings };
}
