import { rehearseCommand } from '../activities/commands.js';
import type { ThrottledGateways } from '../activities/throttled-gateway.js';
import type { CommandResult } from '../client/resources.js';
import type { Ledger } from '../ledger/ledger.js';
import { listOperations } from '../ledger/schedules/queries.js';
import { ScheduleTransaction } from '../ledger/schedules/schedule-transaction.js';
import type { Instant } from '../schedule/civil-date.js';
import type { CommandType } from '../schedule/command.js';
import { comingEpisodes } from '../schedule/machine/outlook.js';
import { MAX_UPCOMING } from '../client/operations.js';
import { refused } from './failures.js';
import { episodeViews, scheduleView } from './views.js';

interface Rehearsed {
  id: string;
  type: CommandType;
  input: unknown;
  key: string | undefined;
  /** The episode that the command names. */
  episode: number | undefined;
}

/** A command's reply, from the steps that would obey it. Nothing is written, and Temporal is not called. */
export async function dryRunCommand(
  { ledger, gateways }: { ledger: Ledger; gateways: ThrottledGateways },
  command: Rehearsed,
  now: Instant,
): Promise<CommandResult> {
  // The lock keeps the state and its episodes in step. The steps are taken on a copy that is never flushed.
  const { value } = await ledger.change(command.id, async ({ db, stored }) => {
    const scratch = new ScheduleTransaction(db, ledger, stored);
    const decision = await rehearseCommand({ gateways }, scratch, command, { actor: 'dry run', now });
    if ('refusal' in decision) throw refused(decision.refusal);
    const index = command.episode ?? decision.accepted.operation?.episode;
    return { scratch, ...decision, index, taken: index === undefined ? undefined : await scratch.episode(index) };
  });
  const { scratch, accepted, index, taken } = value;
  const { state } = scratch;
  const { operation, inFlight, warnings = [], impact = null } = accepted;

  let episode: CommandResult['episode'] = null;
  if (index !== undefined) {
    const coming = comingEpisodes(state, Math.min(MAX_UPCOMING, index + 1 - state.position.index));
    const records = taken === undefined ? coming.filter((each) => each.index === index) : [taken];
    const all = [...(await listOperations(ledger, state.id, index, index + 1)), ...scratch.touchedOperations(index)];
    const operations = new Map(all.map((each) => [each.reference, each]));
    episode = episodeViews(state, records, [...operations.values()], now)[0] ?? null;
  }
  const reference = operation === undefined ? null : scratch.referenceOf(operation);
  const schedule = scheduleView({ ...scratch.stored, state }, null, now);
  return { ...schedule, dryRun: true, warnings, impact, episode, reference, inFlight };
}
