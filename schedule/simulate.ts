import { type Balance, balanceOf } from './balance/balance.js';
import { assess, type Impact } from './balance/impact.js';
import { type CivilDate, DAY_MS, formatInstant, type Instant } from './civil-date.js';
import type { Command, CommandType, PlannedChange } from './command.js';
import { describeTerms } from './describe.js';
import { parseCommand } from './input/command.js';
import type { Scenario } from './input/scenario.js';
import { InvalidInputError } from './invalid-input.js';
import { plannedChanges } from './machine/bookings.js';
import { createSchedule } from './machine/creation.js';
import { MemoryRecord, type RecordedEvent } from './machine/memory-record.js';
import { dueOperation, nextAttempt, nextWakeAt } from './machine/outlook.js';
import { isRefusal } from './machine/refusal.js';
import type { Operation, OperationStatus, ScheduleState } from './machine/state.js';
import { formatAmount } from './money.js';
import { type AttemptText, attemptText } from './placeholders.js';
import type { EpisodeReason, EpisodeStatus, ScheduleStatus, StatusReason } from './vocabulary.js';

const DEFAULT_SPAN_MS = 366 * DAY_MS;
const MAX_ATTEMPTS = 50_000;

export interface Simulation {
  summary: string;
  currency: string;
  timeZone: string;
  until: string;
  status: ScheduleStatus;
  statusReason?: StatusReason;
  nextDueAt: string | null;
  balance: Balance;
  planned: PlannedChange[];
  attempts: (AttemptText & { episode: number; at: string; amount: string; outcome: OperationStatus })[];
  episodes: { index: number; date: CivilDate; amount: string; status: EpisodeStatus; reason?: EpisodeReason }[];
  /** `refused` says why a command changed nothing. */
  commands: { at: string; type: CommandType; refused?: string; warnings: string[]; impact?: Impact }[];
  events: RecordedEvent[];
  warnings: string[];
}

/** Plays a scenario through the state machine. An attempt left `PENDING` or `UNKNOWN` stays so until a `resolve`. */
export function simulate(scenario: Scenario): Simulation {
  const created = createSchedule(scenario.request.id ?? 'simulation', withInstrument(scenario), scenario.now);
  const record = new MemoryRecord(created, scenario.now);
  const until = scenario.until ?? Math.max(scenario.now, scenario.commands.at(-1)?.at ?? 0) + DEFAULT_SPAN_MS;
  const outcomes = scenario.outcomes.values();
  const waiting = [...scenario.commands];
  const commands: Simulation['commands'] = [];

  for (let now = scenario.now; ;) {
    const wakeAt = Math.max(nextWakeWithoutChecks(record.state) ?? Infinity, now);
    const command = (waiting[0]?.at ?? Infinity) <= Math.min(wakeAt, until) ? waiting.shift() : undefined;
    if (command !== undefined) {
      now = Math.max(now, command.at);
      commands.push({ at: formatInstant(now), type: command.type, ...tryCommand(record, command, now) });
      continue;
    }
    if (wakeAt > until) break;
    now = wakeAt;
    record.apply({ type: 'tick' }, now);
    const operation = dueOperation({ ...record.state, operations: record.state.operations.filter(isQueued) }, now);
    if (operation === undefined) continue;
    if (record.operations.size > MAX_ATTEMPTS) {
      throw InvalidInputError.at('until', `gives more than ${MAX_ATTEMPTS} attempts. Give an earlier time.`);
    }
    record.apply({ type: 'sent', operation, checkAt: now }, now);
    record.apply({ type: 'result', operation, result: answer(record.state, operation, outcomes) }, now);
  }
  return {
    ...report(record, Math.max(until, scenario.now)),
    until: formatInstant(until),
    commands,
    warnings: created.warnings,
  };
}

function withInstrument({ request: { terms, instrumentFrom = '' } }: Scenario): ScheduleState['terms'] {
  return { ...terms, instrument: terms.instrument ?? { token: `simulated${instrumentFrom}` } };
}

/** There is no other schedule to look in, so each one named is taken to have a card of its own. */
function withSimulatedSource(command: Command): Command {
  if (command.type !== 'update' || command.changes.instrumentFrom === undefined) return command;
  return {
    ...command,
    changes: { ...command.changes, instrument: { token: `simulated${command.changes.instrumentFrom}` } },
  };
}

function isQueued({ status }: Operation): boolean {
  return status === 'QUEUED';
}

/** A simulated gateway has nothing to add when it is asked again, so those checks are left out. */
function nextWakeWithoutChecks(state: ScheduleState): Instant | undefined {
  const operations = state.operations.map((operation) =>
    isQueued(operation) ? operation : { ...operation, nextAt: undefined },
  );
  return nextWakeAt({ ...state, operations });
}

type ScriptedOutcome = Scenario['outcomes'][number];

function answer(
  state: ScheduleState,
  operation: Operation,
  outcomes: Iterator<ScriptedOutcome, undefined>,
): ScriptedOutcome {
  if (operation.type !== 'CHARGE') return { outcome: 'PAID' };
  const scripted = outcomes.next().value ?? { outcome: 'PAID' };
  return scripted.outcome === 'PAID' && state.terms.capture === 'MANUAL' ? { outcome: 'AUTHORISED' } : scripted;
}

/** A malformed command is a fault in the scenario, and throws. */
function tryCommand(
  record: MemoryRecord,
  { type, input }: Scenario['commands'][number],
  now: Instant,
): Omit<Simulation['commands'][number], 'at' | 'type'> {
  const before = record.state;
  const command = withSimulatedSource(parseCommand(type, input, record.state.terms));
  try {
    return assess(before, command, record.apply({ type: 'command', command }, now), now);
  } catch (error) {
    if (isRefusal(error)) return { refused: error.message, warnings: [] };
    throw error;
  }
}

function report(
  { state, episodes, operations, events }: MemoryRecord,
  now: Instant,
): Omit<Simulation, 'until' | 'commands' | 'warnings'> {
  const { currency, definition } = state.terms;
  const nextAt = nextAttempt(state)?.at;
  return {
    summary: describeTerms(state.terms),
    currency,
    timeZone: definition.timeZone,
    status: state.status,
    statusReason: state.statusReason,
    nextDueAt: nextAt === undefined ? null : formatInstant(nextAt),
    balance: balanceOf(state, now),
    planned: plannedChanges(state),
    attempts: [...operations.values()]
      .filter(({ type }) => type === 'CHARGE')
      .map(({ episode, startedAt, amountMinor, status }) => ({
        episode,
        at: formatInstant(startedAt),
        amount: formatAmount(amountMinor, currency),
        outcome: status === 'AUTHORISED' ? 'PENDING' : status,
        ...attemptText(definition, episode, startedAt),
      })),
    episodes: [...episodes.values()]
      .sort((first, second) => first.index - second.index)
      .map(({ index, date, amountMinor, status, reason }) => ({
        index,
        date,
        amount: formatAmount(amountMinor, currency),
        status,
        reason,
      })),
    events,
  };
}
