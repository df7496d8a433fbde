import type { z } from 'zod';
import type { Changes } from '../command.js';
import { formatAmount, parseAmount } from '../money.js';
import type { Calendar, JsonObject, JsonValue, Terms } from '../terms.js';
import { commandSchemas } from './command-schemas.js';
import { calendarOf, definitionFromJson } from './definition.js';
import { checkAmounts, checkCalendar, checkDefinition, isZero } from './definition-rules.js';
import { CALENDAR_FIELDS, definitionSchema } from './definition-schema.js';
import type { Faults } from './faults.js';
import { compact, isJsonObject } from './json.js';
import { MAX_LIST_ENTRIES } from './limits.js';
import { completeDraft, type Draft, readDraft } from './read.js';
import { definitionToJson } from './request-json.js';
import { customerSchema, metadataSchema } from './request-schema.js';

const CHANGEABLE_FIELDS = [
  'instrument',
  'instrumentFrom',
  'amount',
  'amounts',
  'calendar',
  'schedule',
  'nextDate',
  'customer',
  'metadata',
];
const MERGED_DETAILS = ['customer', 'metadata'] as const;

/** An update once its `schedule`, `customer` and `metadata` have been laid over the present ones. */
const wholeUpdateSchema = commandSchemas.update.extend({
  schedule: definitionSchema.optional(),
  customer: customerSchema.optional(),
  metadata: metadataSchema.optional(),
});
type WholeUpdate = z.output<typeof wholeUpdateSchema>;

/** Anything but an object is left for the reader to refuse, or to take as a removal. */
function laidOver(present: object | undefined, given: JsonValue | undefined): JsonValue {
  return isJsonObject(given) ? { ...present, ...given } : (given ?? null);
}

function gives(fields: JsonObject, ...keys: string[]): boolean {
  return keys.some((key) => (fields[key] ?? null) !== null);
}

/** The definition that a command's `schedule` asks for, still unchecked. The current `startDate` is never part of it. */
function wholeDefinition(given: JsonObject, terms: Terms): JsonObject {
  const { timeZone, timeOfDay } = terms.definition;
  if (gives(given, ...CALENDAR_FIELDS)) {
    return {
      ...given,
      ...(gives(given, 'timeZone') ? {} : { timeZone }),
      ...(gives(given, 'timeOfDay', 'time') ? {} : { timeOfDay }),
    };
  }
  const kept = structuredClone(definitionToJson(terms.definition, terms.currency));
  delete kept.startDate;
  if (gives(given, 'amounts')) delete kept.totalAmount;
  if (gives(given, 'totalAmount')) delete kept.amounts;
  // Left in place, the current values would disagree with new ones given under their other names.
  if ('time' in given) delete kept.timeOfDay;
  if ('end' in given) delete kept.terminator?.endOn;
  const retry = isJsonObject(given.retry) ? given.retry : {};
  if ('limit' in retry || gives(retry, 'after')) delete kept.retry?.maxRetries;
  if (gives(retry, 'after')) kept.retry = { ...kept.retry, unit: undefined, quantity: undefined };
  else if (gives(retry, 'unit')) delete kept.retry?.after;
  const merged = (['terminator', 'retry', 'businessDay'] as const)
    .filter((key) => key in given)
    .map((key) => [key, laidOver(compact(kept[key] ?? {}), given[key])] as const);
  return { ...kept, ...given, ...Object.fromEntries(merged) };
}

function checkUpdate(update: Draft<WholeUpdate>, terms: Terms, faults: Faults): void {
  const { schedule } = update;
  const amounts = update.amounts ?? (update.amount === undefined ? undefined : [update.amount]);
  const finalAmount = schedule ? schedule.finalAmount : terms.definition.finalAmountMinor;
  if (amounts?.every(isZero) && isZero(finalAmount ?? 0)) {
    faults.add(
      update.amounts ? 'amounts' : 'amount',
      'every amount is zero, so nothing more would be charged; give one above zero, or pause or cancel the schedule',
    );
  }
  if (update.calendar) checkCalendar(update.calendar, 'calendar', terms.definition.amountsMinor?.length ?? 1, faults);
  if (update.from !== undefined && update.amount === undefined && !faults.has('amount')) {
    faults.add('from', 'is the day on which a new price begins; give amount with it');
  }
  if (Object.keys(update.metadata ?? {}).length > MAX_LIST_ENTRIES) {
    faults.add('metadata', `would have over ${MAX_LIST_ENTRIES} entries; remove some with null`);
  }
  if (!schedule) return;
  checkDefinition(schedule, (amounts ?? schedule.amounts)?.length ?? 1, faults);
  if ((amounts && update.from === undefined) || faults.has('amounts')) return;
  const fallback = terms.amountMinor === undefined ? undefined : formatAmount(terms.amountMinor, terms.currency);
  checkAmounts(schedule, fallback, faults);
}

/** Rules about what the caller wrote, which the current definition would hide once merged in. */
function checkGivenFields(given: JsonObject, collects: boolean, faults: Faults): void {
  const schedule = isJsonObject(given.schedule) ? given.schedule : undefined;
  const removes = MERGED_DETAILS.some((key) => key in given);
  if (!removes && !collects && !CHANGEABLE_FIELDS.some((key) => gives(given, key) || faults.has(key))) {
    faults.add('', `the update changes nothing; give at least one of ${CHANGEABLE_FIELDS.join(', ')}`, 'no_change');
  }
  if (schedule && Object.keys(schedule).length === 0) faults.add('schedule', 'is empty; give the fields to change');
  if (gives(given, 'instrument') && gives(given, 'instrumentFrom')) {
    faults.add('instrumentFrom', 'cannot be combined with instrument; give only one');
  }
  if (gives(given, 'calendar') && gives(schedule ?? {}, ...CALENDAR_FIELDS)) {
    faults.add('calendar', 'cannot be combined with a schedule that has a calendar of its own; give only one');
  }
  const [first, second] = [
    ...['amount', 'amounts'].filter((key) => gives(given, key)),
    ...['amounts', 'totalAmount'].filter((key) => gives(schedule ?? {}, key)).map((key) => `schedule.${key}`),
  ];
  if (first !== undefined && second !== undefined)
    faults.add(first, `cannot be combined with ${second}; give only one`);
}

function wholeUpdate(given: JsonObject, terms: Terms): JsonObject {
  const details = MERGED_DETAILS.filter((key) => key in given).map(
    (key) => [key, laidOver(terms[key], given[key])] as const,
  );
  const schedule = isJsonObject(given.schedule) ? { schedule: wholeDefinition(given.schedule, terms) } : undefined;
  return { ...given, ...schedule, ...Object.fromEntries(details) };
}

/** A new frequency that names no rate keeps the old one's. */
function newCalendar(given: NonNullable<WholeUpdate['calendar']>, { definition: { calendar } }: Terms): Calendar {
  const rate = calendar.type === 'frequency' ? calendar.rate : undefined;
  return calendarOf({ ...given, frequency: given.frequency && { rate, ...given.frequency } });
}

export function parseChanges(input: JsonValue, terms: Terms, faults: Faults): Changes {
  const { currency } = terms;
  const given = isJsonObject(input) ? input : {};
  const draft = readDraft(wholeUpdateSchema, isJsonObject(input) ? wholeUpdate(input, terms) : input, currency, faults);
  if (isJsonObject(input)) checkGivenFields(input, draft.collect === true, faults);
  checkUpdate(draft, terms, faults);

  const update = completeDraft(wholeUpdateSchema, draft, faults);
  const { instrument, instrumentFrom, amount, amounts, from, calendar, schedule, nextDate, missed } = update;
  return compact({
    instrument,
    instrumentFrom,
    amountsMinor: (amount === undefined ? amounts : [amount])?.map((each) => parseAmount(each, currency)),
    from,
    definition: schedule && definitionFromJson(schedule, currency),
    replacesDefinition: (isJsonObject(given.schedule) && gives(given.schedule, ...CALENDAR_FIELDS)) || undefined,
    calendar: calendar && newCalendar(calendar, terms),
    nextDate,
    customer: 'customer' in given ? (update.customer ?? {}) : undefined,
    metadata: 'metadata' in given ? (update.metadata ?? {}) : undefined,
    collect: update.collect === true || undefined,
    missed,
  });
}
