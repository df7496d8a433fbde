import { MONTHS, WEEKDAYS } from './input/definition-schema.js';
import { formatAmount, formatMoney } from './money.js';
import { waitOf } from './retry-timing.js';
import type { BusinessDay, Definition, PatternCalendar, Terms } from './terms.js';
import { capitalised, counted } from './text/words.js';
import { withImpliedDay } from './calendar.js';
import type { CivilDate } from './civil-date.js';
import type { ScheduleState } from './machine/state.js';
import { nextUnrolledDate } from './position.js';

const MAX_LISTED = 3;
const WEEK_NAMES = ['first', 'second', 'third', 'fourth'];

const ROLLS: Record<BusinessDay['roll'], string> = {
  FOLLOWING: 'or the next business day',
  PRECEDING: 'or the business day before',
  MODIFIED_FOLLOWING: 'or the next business day within the month',
};

function listed(items: string[], conjunction = 'and'): string {
  return items.length < 2 ? items.join('') : `${items.slice(0, -1).join(', ')} ${conjunction} ${items.at(-1) ?? ''}`;
}

function every(quantity: number, unit: string): string {
  return `every ${quantity === 1 ? unit.toLowerCase() : counted(quantity, unit.toLowerCase())}`;
}

function namesOf(numbers: number[], names: readonly string[]): string[] {
  return names.filter((_, index) => numbers.includes(index + 1)).map((name) => capitalised(name.toLowerCase()));
}

function ordinalDay(day: number): string {
  if (day === 31) return 'last day';
  return `${day}${(Math.floor(day / 10) === 1 ? undefined : ['th', 'st', 'nd', 'rd'][day % 10]) ?? 'th'}`;
}

function describePattern({ daysOfWeek, daysOfMonth, weeksOfMonth, monthsOfYear }: PatternCalendar): string {
  const weekdays = namesOf(daysOfWeek, WEEKDAYS);
  const weeks = WEEK_NAMES.filter((_, index) => weeksOfMonth.includes(index + 1));
  if (weeksOfMonth.includes(-1)) weeks.push('last');
  const months = listed(namesOf(monthsOfYear, MONTHS));
  const ofMonths = `of ${months === '' ? 'each month' : months}`;

  if (daysOfMonth.length > 0) {
    const conditions = [
      ...(weekdays.length > 0 ? [`a ${listed(weekdays, 'or')}`] : []),
      ...(weeks.length > 0 ? [`in the ${listed(weeks, 'or')} week`] : []),
    ];
    const days = `on the ${listed(daysOfMonth.map(ordinalDay))} ${ofMonths}`;
    return conditions.length === 0 ? days : `${days} when it is ${conditions.join(' ')}`;
  }
  if (weeks.length > 0) {
    return weekdays.length > 0
      ? `on the ${listed(weeks)} ${listed(weekdays)} ${ofMonths}`
      : `in the ${listed(weeks)} week ${ofMonths}`;
  }
  if (weekdays.length === 0) return `every ${months}`;
  return `every ${listed(weekdays)}${months === '' ? '' : ` in ${months}`}`;
}

/** The fixed dates that become episodes, before rolling and `endOn`. */
function episodeDates(dates: string[], { startDate = '', episodeLimit, finalDate }: Definition): string[] {
  const kept = dates.filter((date) => date >= startDate).slice(0, episodeLimit);
  return finalDate === undefined || kept.length === 0 ? kept : kept.with(-1, finalDate);
}

function describeCalendar(definition: Definition, from: CivilDate | undefined): string {
  const { calendar } = definition;
  switch (calendar.type) {
    case 'pattern':
      return describePattern(
        definition.startDate === undefined ? calendar : withImpliedDay(calendar, definition.startDate),
      );
    case 'frequency':
      return `${every(calendar.quantity, calendar.unit)}${from === undefined ? '' : ` from ${from}`}`;
    case 'fixed': {
      const dates = episodeDates(calendar.dates, definition);
      if (dates.length === 0) return 'on no date';
      if (dates.length <= MAX_LISTED) return `on ${listed(dates)}`;
      return `on ${dates.length} dates from ${dates[0] ?? ''} to ${dates.at(-1) ?? ''}`;
    }
  }
}

function describeAmounts({ definition, amountMinor = 0, currency }: Terms): string {
  const { totalAmountMinor, amountsMinor = [amountMinor], calendar } = definition;
  if (totalAmountMinor !== undefined) return `${formatMoney(totalAmountMinor, currency)} in instalments`;

  const count = calendar.type === 'fixed' ? episodeDates(calendar.dates, definition).length : definition.episodeLimit;
  const steps = amountsMinor.slice(0, count === undefined ? undefined : Math.max(count, 1));
  while (steps.length > 1 && steps.at(-1) === steps.at(-2)) steps.pop();
  if (steps.length > MAX_LISTED) {
    return `${formatAmount(Math.min(...steps), currency)} to ${formatMoney(Math.max(...steps), currency)}`;
  }
  return `${listed(
    steps.map((minor) => formatAmount(minor, currency)),
    'then',
  )} ${currency}`;
}

function describeEnd({ definition, currency, kind }: Terms): string[] {
  const { calendar, episodeLimit, endOn, finalAmountMinor, finalDate } = definition;
  const isFixed = calendar.type === 'fixed';
  const clauses: string[] = [];
  if (episodeLimit !== undefined && !isFixed) {
    clauses.push(`${endOn === undefined ? '' : 'at most '}${counted(episodeLimit, kind.toLowerCase())}`);
  }
  const last = [
    ...(finalAmountMinor === undefined ? [] : [formatMoney(finalAmountMinor, currency)]),
    ...(finalDate === undefined || isFixed ? [] : [`on ${finalDate}`]),
  ];
  if (last.length > 0) clauses.push(`the last ${last.join(' ')}`);
  if (endOn !== undefined) clauses.push(`until ${endOn}`);
  return clauses;
}

/** One line for a person, with no full stop: "25.00 GBP on the last Friday of each month, 12 payments". */
export function describeTerms(terms: Terms): string {
  return describePlan(terms, terms.definition.startDate);
}

/**
 * As `describeTerms`, for a schedule where it now stands. Prices that are past are left out, and booked ones added.
 * It says "from" only of a first episode that is still to come, since earlier ones may have had other terms.
 */
export function describeStanding({
  terms,
  position,
  status,
}: Pick<ScheduleState, 'terms' | 'position' | 'status'>): string {
  const { definition, currency } = terms;
  const { amountsMinor } = definition;
  const hasBegun = position.index > 1;
  const isRunning = status !== 'COMPLETED' && status !== 'CANCELLED';
  const used = isRunning && amountsMinor ? Math.min(position.index - position.amountsFrom, amountsMinor.length - 1) : 0;
  const standing = {
    ...terms,
    initialPayment: hasBegun ? undefined : terms.initialPayment,
    definition: used > 0 ? { ...definition, amountsMinor: amountsMinor?.slice(used) } : definition,
  };
  const from =
    hasBegun || definition.calendar.type !== 'frequency'
      ? undefined
      : (position.kept?.[0]?.date ?? nextUnrolledDate(definition, position));
  const prices = isRunning ? (position.prices ?? []) : [];
  const booked = prices.map((price) => `${formatMoney(price.amountMinor, currency)} from ${price.from}`);
  return [describePlan(standing, from), ...booked].join('; ');
}

function describePlan(terms: Terms, from: CivilDate | undefined): string {
  const { definition, initialPayment, currency } = terms;
  const { calendar, businessDay } = definition;
  const initial =
    initialPayment &&
    (initialPayment.amountMinor === 0
      ? 'a card check'
      : `${formatMoney(initialPayment.amountMinor, currency)} at once`);
  if (initial !== undefined && calendar.type === 'fixed' && calendar.dates.length === 0) return capitalised(initial);

  const clauses = [
    `${describeAmounts(terms)}${terms.kind === 'PAYOUT' ? ' paid out' : ''} ${describeCalendar(definition, from)}`,
    ...(businessDay ? [ROLLS[businessDay.roll]] : []),
    ...describeEnd(terms),
  ].join(', ');
  return initial === undefined ? clauses : `${capitalised(initial)}, then ${clauses}`;
}

/** What a soft decline leads to, with no full stop: "Retries every 2 days, up to 3 times; …". */
export function describeRetry({ definition: { retry, suspendAfterFailures } }: Terms): string {
  const clauses: string[] = [];
  if (retry === undefined || retry.maxRetries === 0) {
    clauses.push('No retries');
  } else {
    const { quantity, unit, maxRetries } = retry;
    const waits = retry.after?.map(waitOf).map((wait) => counted(wait.quantity, wait.unit.toLowerCase()));
    clauses.push(
      waits !== undefined
        ? `Retries after ${listed(waits, 'then')}`
        : maxRetries === 1
          ? `Retries once, after ${counted(quantity, unit.toLowerCase())}`
          : `Retries ${every(quantity, unit)}, up to ${maxRetries} times`,
    );
    if (retry.processWhileRetrying) clauses.push('later episodes keep their dates');
    else if (retry.catchupAfterRetrying) clauses.push('episodes missed meanwhile are charged afterwards');
    else clauses.push('later episodes are not charged meanwhile');
  }
  if (retry?.onFailure === 'SUSPEND') clauses.push('suspends when a payment has failed for good');
  if (retry?.onFailure === 'CANCEL') clauses.push('cancels when a payment has failed for good');
  if (suspendAfterFailures !== undefined) {
    clauses.push(
      `suspends after ${counted(suspendAfterFailures, 'decline')}${suspendAfterFailures > 1 ? ' in a row' : ''}`,
    );
  }
  return clauses.join('; ');
}
