import { type CivilDate, formatInstant, type Instant } from '../../schedule/civil-date.js';
import type { MissedPolicy } from '../../schedule/command.js';
import { createImported } from '../../schedule/imported.js';
import { compact } from '../../schedule/input/json.js';
import { parseRequest } from '../../schedule/input/request.js';
import { termsToRequest } from '../../schedule/input/request-json.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import type { Bookings, ScheduleState, Stop } from '../../schedule/machine/state.js';
import { formatAmount } from '../../schedule/money.js';
import { unlessEmpty } from '../../schedule/position.js';
import type { JsonObject, Terms } from '../../schedule/terms.js';
import { localDateOf } from '../../schedule/zone.js';
import { hasSameCharges, type Restart, restartTerms } from './restart.js';

// What a request cannot say is exported as the commands that would say it again.

export interface Restatement extends Restart {
  commands: JsonObject[];
  notes: string[];
}

const WRITTEN_IN =
  'its waivers, booked prices and outside payments are written into its amounts, and cannot be withdrawn';

/** Keeps booked prices and outside payments as what they are, so that a later change still respects them. */
function restateWithCommands(state: ScheduleState, nextDate: CivilDate, now: Instant): Restatement | undefined {
  const { terms, position, waived, prepaid = [] } = state;
  const today = localDateOf(now, terms.definition.timeZone);
  const { prices = [] } = position;
  const inForce = unlessEmpty(prices.filter(({ from }) => from <= today));
  const restart = restartTerms({ terms, position: { ...position, prices: inForce }, waived: [] }, nextDate);
  if (restart === undefined) return undefined;
  const shift = restart.nextIndex - position.index;
  const amount = (minor: number): string => formatAmount(minor, terms.currency);
  const commands: JsonObject[] = [
    ...prices
      .filter(({ from }) => from > today)
      .map(({ from, amountMinor }) => ({ type: 'update', amount: amount(amountMinor), from })),
    ...prepaid.map(({ episode, amountMinor }) => ({
      type: 'settle',
      episode: episode + shift,
      amount: amount(amountMinor),
      method: 'carried over',
    })),
    ...waived.map((episode) => ({ type: 'skip', episode: episode + shift })),
  ];
  try {
    const asRead = parseRequest(termsToRequest(undefined, restart.terms), { offline: true }).terms;
    const moved = createImported(state.id, asRead, commands, now).state;
    return hasSameCharges(state, moved) ? { ...restart, commands, notes: [] } : undefined;
  } catch (error) {
    if (error instanceof InvalidInputError) return undefined;
    throw error;
  }
}

/** Terms and commands that charge what the state's calendar still would, from its position. Undefined if none can. */
export function restate(
  given: ScheduleState,
  nextDate: CivilDate,
  now: Instant,
  hasPause: boolean,
): Restatement | undefined {
  const { terms, position } = given;
  const waived = given.waived.filter((index) => index >= position.index);
  const prepaid = given.prepaid?.filter(({ episode }) => episode >= position.index) ?? [];
  const today = localDateOf(now, terms.definition.timeZone);
  // A pause that misses only a waived episode defers nothing, but one that misses an amount of zero does.
  const needsCommands =
    (hasPause && waived.length > 0) || prepaid.length > 0 || position.prices?.some(({ from }) => from > today) === true;
  const state = { ...given, waived, prepaid };
  const withCommands = needsCommands ? restateWithCommands(state, nextDate, now) : undefined;
  if (withCommands !== undefined) return withCommands;
  const restart = restartTerms(state, nextDate);
  return restart && { ...restart, commands: [], notes: needsCommands ? [WRITTEN_IN] : [] };
}

/** The pause under way, and the booked pause and cancellation. `old` and `restated` are the terms here and there. */
export function stopCommands(
  { pause: current }: Partial<Stop>,
  { pause: booked, cancelOn }: Bookings,
  old: Terms,
  restated: Terms,
): Pick<Restatement, 'commands' | 'notes'> {
  const notes = new Set<string>();
  const isFixed = ({ definition }: Terms): boolean => definition.calendar.type === 'fixed';
  // Instalments are deferred by default, and may have been restated as plain amounts, which are not.
  const missedThere = (chosen?: MissedPolicy): MissedPolicy | undefined => {
    const missed = chosen ?? (old.definition.totalAmountMinor === undefined ? undefined : 'DEFER');
    if (missed !== 'DEFER' || !isFixed(restated)) return missed;
    if (!isFixed(old))
      notes.add('it is restated as fixed dates, so what its pause misses is charged afterwards, not deferred');
    return 'CHARGE';
  };
  const text = (instant?: Instant): string | undefined => (instant === undefined ? undefined : formatInstant(instant));
  const pauses = [current, booked].flatMap((pause: Partial<NonNullable<Bookings['pause']>> | undefined) =>
    pause === undefined
      ? []
      : [
          compact({
            type: 'pause',
            from: text(pause.from),
            until: text(pause.until),
            missed: missedThere(pause.missed),
          }),
        ],
  );
  const cancels = cancelOn === undefined ? [] : [{ type: 'cancel', on: cancelOn }];
  return { commands: [...pauses, ...cancels] as JsonObject[], notes: [...notes] };
}
