import type { CivilDate } from '../../civil-date.js';
import type { Changes } from '../../command.js';
import { isSameJson } from '../../input/json.js';
import { definitionToJson } from '../../input/request-json.js';
import { InvalidInputError } from '../../invalid-input.js';
import { formatAmount } from '../../money.js';
import type { Instrument, JsonObject, MinorUnits, Terms } from '../../terms.js';
import { startCollection } from '../collection.js';
import type { Draft } from '../draft.js';
import { isDebt } from '../episode-money.js';
import { replaceInstrument } from '../instrument.js';
import { emitAbout, queueAttempt } from '../operations.js';
import { nextInCalendar, unsettledAttempt } from '../outlook.js';
import { CommandRefusedError } from '../refusal.js';
import { hasEnded } from '../state.js';
import { checkMissedPolicy, liftSuspension } from '../stopping.js';
import { checkMayCharge } from './episode-commands.js';
import { keepWhatHasPassed } from './kept-episodes.js';
import { changePlan } from './new-plan.js';
import { book } from './stop-commands.js';

const MAX_BOOKED_PRICES = 24;

export function update(draft: Draft, given: Changes): void {
  const { state } = draft;
  // A price from today is simply the new price.
  const changes = given.from === draft.today ? { ...given, from: undefined } : given;
  const { instrument, amountsMinor, from, definition, calendar, nextDate, customer, metadata, collect } = changes;
  checkNotEnded(draft, changes);
  const old = state.terms;
  const amounts = from === undefined ? amountsMinor?.map((amount) => draft.money(amount).amount) : undefined;
  const named = Object.entries({ instrument, amounts, schedule: definition, calendar, nextDate, customer, metadata });
  const changed = named.filter(([, value]) => value !== undefined).map(([name]) => name);
  // Filled in below. The event goes first, because those that the change sets off follow from it.
  const values: JsonObject = {};
  if (changed.length > 0) draft.emit('schedule.updated', { changed, amounts, nextDate, values });

  const oldNext = nextInCalendar(state);
  changePlan(draft, changes);
  if (from !== undefined) bookPrice(draft, from, amountsMinor?.[0] ?? 0);
  Object.assign(values, changedValues(old, state.terms));
  if (nextDate !== undefined) values.nextDate = { from: oldNext?.date ?? null, to: nextDate };
  if (definition !== undefined && changes.replacesDefinition === true) warnOfDroppedFields(draft, old, changes);
  if (customer !== undefined) state.terms = { ...state.terms, customer: unlessBlank(customer) };
  if (metadata !== undefined) state.terms = { ...state.terms, metadata: unlessBlank(metadata) };
  checkMissedPolicy(draft, changes.missed);
  if (instrument !== undefined) changeInstrument(draft, instrument, changes);
  if (collect === true) collectArrears(draft, changes);
}

function checkNotEnded({ state }: Draft, changes: Changes): void {
  if (!hasEnded(state)) return;
  const { amountsMinor, definition, calendar, nextDate, instrument, collect } = changes;
  // With no instrument left, its customer has been erased or never signed up.
  const isLive = state.terms.instrument !== undefined;
  const isRecoverable = state.status === 'COMPLETED' && (state.totals.owed !== undefined || state.failedEpisodes > 0);
  const changesPlan = (amountsMinor ?? definition ?? calendar ?? nextDate) !== undefined;
  if (isLive && !changesPlan && (isRecoverable || (instrument === undefined && collect !== true))) return;
  throw new CommandRefusedError(
    `The schedule is ${state.status}. Only its customer and metadata can change, and its instrument if it completed ` +
      'with a failed episode.',
  );
}

function unlessBlank<Fields extends object>(fields: Fields): Fields | undefined {
  return Object.keys(fields).length === 0 ? undefined : fields;
}

function bookPrice(draft: Draft, from: CivilDate, amountMinor: MinorUnits): void {
  const { state } = draft;
  if (from < draft.today) {
    throw InvalidInputError.at('from', `"${from}" has passed, and a change never reaches back. Give today or later.`);
  }
  const earlier = state.position.prices?.filter((price) => price.from < from) ?? [];
  if (earlier.length >= MAX_BOOKED_PRICES) {
    throw new CommandRefusedError(`${MAX_BOOKED_PRICES} prices are booked already. Withdraw them first.`);
  }
  book(draft, 'PRICE', () =>
    keepWhatHasPassed(
      draft,
      () => (state.position = { ...state.position, prices: [...earlier, { from, amountMinor }] }),
    ),
  );
}

/** The terms' fields by their paths in a request, such as `schedule.terminator.endOn`. */
function flatFields({ definition, currency, amountMinor }: Terms): Map<string, JsonObject[string]> {
  const { terminator, ...rest } = definitionToJson(definition, currency);
  const under = (parent: string, fields: object = {}): [string, JsonObject[string]][] =>
    Object.entries(fields as JsonObject).map(([key, value]) => [`${parent}.${key}`, value]);
  const amount = amountMinor === undefined ? null : formatAmount(amountMinor, currency);
  return new Map([['amount', amount], ...under('schedule', rest), ...under('schedule.terminator', terminator)]);
}

/** A description can name a person, and events outlast erasure, so its values are left out like the customer's. */
function changedValues(old: Terms, now: Terms): JsonObject {
  const [before, after] = [flatFields(old), flatFields(now)];
  const fields = [...new Set([...before.keys(), ...after.keys()])].filter(
    (field) => field !== 'schedule.description' && !isSameJson(before.get(field), after.get(field)),
  );
  return Object.fromEntries(
    fields.map((field) => [field, { from: before.get(field) ?? null, to: after.get(field) ?? null }]),
  );
}

function warnOfDroppedFields({ state, warnings }: Draft, old: Terms, { amountsMinor }: Changes): void {
  const after = flatFields(state.terms);
  const isPriceKept = amountsMinor !== undefined || isSameJson(old.definition.amountsMinor, [old.amountMinor]);
  const dropped = [...flatFields(old).keys()].filter(
    (field) =>
      !after.has(field) &&
      !/^schedule\.(fixed|frequency|pattern)$/.test(field) &&
      !(field === 'schedule.amounts' && isPriceKept),
  );
  for (const field of dropped) {
    warnings.push(
      `${field} is dropped, because a schedule with a calendar replaces the whole definition. Use "calendar" to change the dates alone.`,
    );
  }
}

function changeInstrument(draft: Draft, instrument: Instrument, { collect, missed }: Changes): void {
  const { state } = draft;
  // Submitting the same card again must not lift a hard decline or the caps on declines.
  if (isSameJson(instrument, state.terms.instrument)) return;
  const { hardDeclined } = state;
  replaceInstrument(draft, instrument);
  if (hardDeclined === undefined || state.statusReason !== 'HARD_DECLINE') return;
  liftSuspension(draft, missed);
  const episode = draft.episode(hardDeclined);
  if (state.status !== 'ACTIVE' || collect === true || !isDebt(episode) || unsettledAttempt(state) !== undefined)
    return;
  emitAbout(draft, 'payment.requested', queueAttempt(draft, episode, 'MANUAL'));
}

function collectArrears(draft: Draft, { missed }: Changes): void {
  const { statusReason } = draft.state;
  checkMayCharge(draft);
  if (statusReason === 'FAILURE_COUNT' || statusReason === 'PAYMENT_FAILED') liftSuspension(draft, missed);
  startCollection(draft);
}
