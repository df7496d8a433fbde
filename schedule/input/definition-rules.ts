import { CALENDAR_FIELDS, type DefinitionJson, MAX_RETRIES } from './definition-schema.js';
import type { Faults } from './faults.js';
import { quote } from '../text/quote.js';
import type { Draft } from './read.js';

// Rules across a definition's fields that need neither the calendar nor today's date. A field that is already at fault
// is missing from the draft but still counts as given, so that one mistake is reported once.

type DefinitionDraft = Draft<DefinitionJson>;
type Amount = string | number;

export function isGiven(definition: DefinitionDraft, key: keyof DefinitionJson, faults: Faults): boolean {
  return definition[key] !== undefined || faults.has(`schedule.${key}`);
}

export function isZero(amount: Amount): boolean {
  return !/[1-9]/.test(String(amount));
}

/** `root` is the field that holds the calendar. `amountCount` is how many amounts are to be paired with the dates. */
export function checkCalendar(definition: DefinitionDraft, root: string, amountCount: number, faults: Faults): void {
  const named = CALENDAR_FIELDS.filter((key) => definition[key] !== undefined);
  if (named.length > 1) {
    faults.add(root, `has ${named.join(' and ')}; give exactly one of fixed, frequency and pattern`);
  } else if (named.length === 0 && !CALENDAR_FIELDS.some((key) => faults.has(`${root}.${key}`))) {
    faults.add(root, 'has no calendar; give exactly one of fixed, frequency and pattern', 'missing');
  }
  if (definition.pattern && Object.keys(definition.pattern).length === 0 && !faults.hasWithin(`${root}.pattern`)) {
    faults.add(`${root}.pattern`, 'is empty; give a day, week or month, such as {"dayOfMonth": 1}');
  }
  if (definition.fixed) checkFixedDates(definition.fixed, `${root}.fixed`, amountCount, faults);
}

function checkRetry({ retry }: DefinitionDraft, faults: Faults): void {
  if (retry === undefined) return;
  const evenFields = (['unit', 'quantity', 'maxRetries'] as const).filter((key) => retry[key] !== undefined);
  if (retry.after !== undefined && evenFields.length > 0) {
    faults.add('schedule.retry.after', `cannot be combined with ${evenFields.join(' or ')}; give only one way to wait`);
  } else if ((retry.after?.length ?? 0) > MAX_RETRIES) {
    faults.add('schedule.retry.after', `has too many waits; give at most ${MAX_RETRIES}`);
  }
  const isFateAlone = retry.onFailure !== undefined && evenFields.length === 0;
  if ((retry.unit ?? retry.after) !== undefined || isFateAlone || faults.has('schedule.retry.after')) return;
  faults.add('schedule.retry.unit', 'is missing; give one of HOUR, DAY, WEEK, MONTH, or give retry.after', 'missing');
}

function checkEnd(definition: DefinitionDraft, faults: Faults): void {
  const { startDate, terminator: { endOn } = {} } = definition;
  if (startDate !== undefined && endOn !== undefined && endOn < startDate) {
    faults.add(
      'schedule.terminator.endOn',
      `${quote(endOn)} is before startDate, ${startDate}, which leaves no episode; give a later date`,
    );
  }
}

function checkFixedDates(dates: string[], field: string, amountCount: number, faults: Faults): void {
  if (dates.length === 0) faults.add(field, 'has no dates, so there is no episode; give at least one');
  const seen = new Set<string>();
  for (const [index, date] of dates.entries()) {
    if (seen.has(date)) faults.add(`${field}[${index}]`, `${quote(date)} is repeated; list each date once`);
    seen.add(date);
  }
  const early = dates.find((date, index) => date < (dates[index - 1] ?? date));
  if (early !== undefined && amountCount > 1) {
    faults.add(
      field,
      `${quote(early)} is out of order, so it is unclear which of the amounts goes with which date; sort the dates`,
    );
  }
}

function checkInstalments(definition: DefinitionDraft, faults: Faults): void {
  const hasKnownCount =
    isGiven(definition, 'fixed', faults) ||
    definition.terminator?.episodeLimit !== undefined ||
    faults.has('schedule.terminator') ||
    faults.has('schedule.terminator.episodeLimit');
  for (const key of ['amounts', 'finalAmount'] as const) {
    if (definition.totalAmount === undefined || definition[key] === undefined) continue;
    faults.add(`schedule.${key}`, 'cannot be combined with totalAmount, which sets every amount; remove one of them');
  }
  for (const key of ['totalAmount', 'finalAmount', 'finalDate'] as const) {
    if (definition[key] === undefined || hasKnownCount) continue;
    faults.add(
      `schedule.${key}`,
      `${quote(definition[key])} needs a known number of episodes; give terminator.episodeLimit or fixed dates`,
      'needs_episode_count',
    );
  }
}

/** `amountCount` is how many amounts are to be paired with the dates. */
export function checkDefinition(definition: DefinitionDraft, amountCount: number, faults: Faults): void {
  checkCalendar(definition, 'schedule', amountCount, faults);
  checkEnd(definition, faults);
  checkRetry(definition, faults);
  checkInstalments(definition, faults);
}

/** There must be an amount, and some episode must charge more than zero. `fallback` is the request's `amount`. */
export function checkAmounts(definition: DefinitionDraft, fallback: Amount | undefined, faults: Faults): void {
  const amountFields = ['amount', 'schedule.amounts', 'schedule.totalAmount', 'schedule.finalAmount'];
  if (amountFields.some((field) => faults.has(field))) return;

  const { totalAmount, finalAmount, fixed, terminator } = definition;
  const series = definition.amounts ?? [totalAmount ?? fallback].filter((amount) => amount !== undefined);
  if (series.length === 0) {
    faults.add('amount', 'is missing; give amount, schedule.amounts or schedule.totalAmount', 'missing');
    return;
  }
  const mostEpisodes = Math.max(1, Math.min(terminator?.episodeLimit ?? Infinity, fixed?.length ?? Infinity));
  const charged =
    finalAmount === undefined ? series.slice(0, mostEpisodes) : [...series.slice(0, mostEpisodes - 1), finalAmount];
  if (charged.every(isZero)) {
    const field = definition.amounts
      ? 'schedule.amounts'
      : totalAmount === undefined
        ? 'amount'
        : 'schedule.totalAmount';
    faults.add(field, "every episode's amount is zero, so nothing would be charged; give an amount above zero");
  }
}
