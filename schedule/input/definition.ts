import { parseAmount } from '../money.js';
import type { Calendar, Definition, MinorUnits, RetryRule } from '../terms.js';
import { waitOf } from '../retry-timing.js';
import { type DefinitionJson, MONTHS, WEEKDAYS } from './definition-schema.js';
import { compact } from './json.js';

export function optionalAmount(amount: string | number | undefined, currency: string): MinorUnits | undefined {
  return amount === undefined ? undefined : parseAmount(amount, currency);
}

function merged<Value>(one: Value | undefined, several: Value[] = []): Value[] {
  return [...new Set(one === undefined ? several : [one, ...several])];
}

function ascending(numbers: number[]): number[] {
  return numbers.toSorted((first, second) => first - second);
}

export function calendarOf({ fixed = [], frequency, pattern }: DefinitionJson): Calendar {
  if (frequency) {
    const { unit, quantity = 1, rate = 'RELATIVE' } = frequency;
    return { type: 'frequency', unit, quantity, rate };
  }
  if (!pattern) return { type: 'fixed', dates: fixed.toSorted() };
  return {
    type: 'pattern',
    daysOfWeek: ascending(merged(pattern.dayOfWeek, pattern.daysOfWeek).map((day) => WEEKDAYS.indexOf(day) + 1)),
    daysOfMonth: ascending(merged(pattern.dayOfMonth, pattern.daysOfMonth)),
    weeksOfMonth: ascending(merged(pattern.weekOfMonth, pattern.weeksOfMonth)),
    monthsOfYear: ascending(merged(pattern.monthOfYear, pattern.monthsOfYear).map((name) => MONTHS.indexOf(name) + 1)),
  };
}

function retryRuleOf(retry: NonNullable<DefinitionJson['retry']>): RetryRule {
  const { unit, after = [] } = retry;
  const waits =
    unit === undefined
      ? { ...waitOf(after[0] ?? '1d'), maxRetries: after.length }
      : { unit, quantity: 1, maxRetries: 5 };
  return { ...waits, processWhileRetrying: false, catchupAfterRetrying: false, ...retry };
}

/** Fills in the defaults of a definition that has passed its checks. */
export function definitionFromJson(json: DefinitionJson, currency: string): Definition {
  const { businessDay, terminator, retry } = json;
  return compact({
    calendar: calendarOf(json),
    startDate: json.startDate,
    timeOfDay: json.timeOfDay ?? '09:00:00',
    timeZone: json.timeZone ?? 'UTC',
    businessDay: businessDay && { roll: businessDay.roll, holidays: [...new Set(businessDay.holidays)].sort() },
    episodeLimit: terminator?.episodeLimit,
    endOn: terminator?.endOn,
    suspendAfterFailures: terminator?.suspend?.failureCount,
    retry: retry && retryRuleOf(retry),
    amountsMinor: json.amounts?.map((amount) => parseAmount(amount, currency)),
    totalAmountMinor: optionalAmount(json.totalAmount, currency),
    finalAmountMinor: optionalAmount(json.finalAmount, currency),
    finalDate: json.finalDate,
    merchantRef: json.merchantRef,
    description: json.description,
  });
}
