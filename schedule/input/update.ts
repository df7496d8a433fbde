import type { z } from 'zod';
import type { Changes } from '../command.js';
import { formatAmount, parseAmount } from '../money.js';
import type { JsonObject, JsonValue, Terms } from '../terms.js';
import { commandSchemas } from './command-schemas.js';
import { definitionFromJson } from './definition.js';
import { checkAmounts, checkDefinition, isZero } from './definition-rules.js';
import { CALENDAR_FIELDS, definitionSchema } from './definition-schema.js';
import type { Faults } from './faults.js';
import { compact, isJsonObject } from './json.js';
import { completeDraft, type Draft, readDraft } from './read.js';
import { definitionToJson } from './request-json.js';

const CHANGEABLE_FIELDS = ['instrument', 'amount', 'amounts', 'schedule', 'nextDate'];

/** An update once its `schedule` has been made into a whole definition. */
const wholeUpdateSchema = commandSchemas.update.extend({ schedule: definitionSchema.optional() });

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
  const kept = definitionToJson(terms.definition, terms.currency);
  delete kept.startDate;
  if (gives(given, 'amounts')) delete kept.totalAmount;
  if (gives(given, 'totalAmount')) delete kept.amounts;
  // Left in place, the current values would disagree with new ones given under their other names.
  if ('time' in given) delete kept.timeOfDay;
  if ('end' in given) delete kept.terminator?.endOn;
  return { ...kept, ...given };
}

function checkUpdate(update: Draft<z.output<typeof wholeUpdateSchema>>, terms: Terms, faults: Faults): void {
  const { schedule } = update;
  const amounts = update.amounts ?? (update.amount === undefined ? undefined : [update.amount]);
  const finalAmount = schedule ? schedule.finalAmount : terms.definition.finalAmountMinor;
  if (amounts?.every(isZero) && isZero(finalAmount ?? 0)) {
    faults.add(
      update.amounts ? 'amounts' : 'amount',
      'every amount is zero, so nothing more would be charged; give one above zero, or pause or cancel the schedule',
    );
  }
  if (!schedule) return;
  checkDefinition(schedule, (amounts ?? schedule.amounts)?.length ?? 1, faults);
  if (amounts || faults.has('amounts')) return;
  const fallback = terms.amountMinor === undefined ? undefined : formatAmount(terms.amountMinor, terms.currency);
  checkAmounts(schedule, fallback, faults);
}

/** Rules about what the caller wrote, which the current definition would hide once merged in. */
function checkGivenFields(given: JsonObject, faults: Faults): void {
  const schedule = isJsonObject(given.schedule) ? given.schedule : undefined;
  if (!CHANGEABLE_FIELDS.some((key) => gives(given, key) || faults.has(key))) {
    faults.add('', `the update changes nothing; give at least one of ${CHANGEABLE_FIELDS.join(', ')}`, 'no_change');
  }
  if (schedule && Object.keys(schedule).length === 0) faults.add('schedule', 'is empty; give the fields to change');
  const [first, second] = [
    ...['amount', 'amounts'].filter((key) => gives(given, key)),
    ...['amounts', 'totalAmount'].filter((key) => gives(schedule ?? {}, key)).map((key) => `schedule.${key}`),
  ];
  if (first !== undefined && second !== undefined)
    faults.add(first, `cannot be combined with ${second}; give only one`);
}

export function parseChanges(input: JsonValue, terms: Terms, faults: Faults): Changes {
  const { currency } = terms;
  const whole =
    isJsonObject(input) && isJsonObject(input.schedule)
      ? { ...input, schedule: wholeDefinition(input.schedule, terms) }
      : input;
  const draft = readDraft(wholeUpdateSchema, whole, currency, faults);
  if (isJsonObject(input)) checkGivenFields(input, faults);
  checkUpdate(draft, terms, faults);

  const { instrument, amount, amounts, schedule, nextDate } = completeDraft(wholeUpdateSchema, draft, faults);
  return compact({
    instrument,
    amountsMinor: (amount === undefined ? amounts : [amount])?.map((each) => parseAmount(each, currency)),
    definition: schedule && definitionFromJson(schedule, currency),
    nextDate,
  });
}
