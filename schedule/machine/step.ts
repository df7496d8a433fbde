import type { Instant } from '../civil-date.js';
import type { Command } from '../command.js';
import type { MinorUnits } from '../terms.js';
import { Draft, type Recalled } from './draft.js';
import { captureOrVoid, refund, resolve, retry, skip } from './commands/episode-commands.js';
import { dueInCalendar } from './outlook.js';
import { CommandRefusedError } from './refusal.js';
import { applyResult, markSent, type OperationResult } from './outcomes/results.js';
import { hasEnded, type OperationKey, type ScheduleState, type StepResult } from './state.js';
import { cancel, continueByCommand, keepOverdueEpisodes, pause, suspend } from './stopping.js';
import { completeIfDone, recordPassedWaivers, tick } from './tick.js';
import { update } from './commands/update.js';

export type MachineEvent =
  | { type: 'tick' }
  /** A send was permitted. `checkAt` is when to ask after it if the sender is not heard from. */
  | { type: 'sent'; operation: OperationKey; checkAt: Instant }
  | { type: 'result'; operation: OperationKey; result: OperationResult }
  | { type: 'command'; command: Command }
  | { type: 'chargeback'; episode: number; id: string; reversed: boolean; amountMinor?: MinorUnits }
  /** Someone cancelled or terminated the workflow in Temporal. */
  | { type: 'workflow-stopped' }
  /** The ledger is older than the workflow, which had seen attempts up to episode `newestBegun`. */
  | { type: 'ledger-restored'; newestBegun: number };

/** The final episode and operation that `step` needs to be given for this event, if they exist. */
export function subjectOf(state: ScheduleState, event: MachineEvent): { episode?: number; operation?: OperationKey } {
  if ('operation' in event) return { episode: event.operation.episode, operation: event.operation };
  if (event.type === 'chargeback') return { episode: event.episode };
  if (event.type !== 'command') return {};
  const { command } = event;
  return {
    episode: 'episode' in command ? command.episode : command.type === 'update' ? state.hardDeclined : undefined,
  };
}

/**
 * The one state machine behind the workflow, `preview` and `simulate`. It is pure, and leaves `state` as it was.
 *
 * @throws CommandRefusedError, NoSuchEpisodeError or InvalidInputError for a command that cannot be obeyed.
 */
export function step(state: ScheduleState, event: MachineEvent, now: Instant, recalled: Recalled = {}): StepResult {
  const draft = new Draft(state, now, recalled);
  recordPassedWaivers(draft);
  applyEvent(draft, event);
  completeIfDone(draft);
  return draft.result;
}

function applyEvent(draft: Draft, event: MachineEvent): void {
  const { state } = draft;
  switch (event.type) {
    case 'tick':
      return tick(draft);
    case 'sent':
      return markSent(draft, draft.operation(event.operation), event.checkAt);
    case 'result':
      return applyResult(draft, draft.operation(event.operation), event.result);
    case 'command':
      return obey(draft, event.command);
    case 'chargeback': {
      const episode = draft.episode(event.episode);
      if (episode.status === 'PAID') draft.setEpisodeStatus(episode, 'PAID', event.reversed ? undefined : 'CHARGEBACK');
      const data = { id: event.id, ...draft.money(event.amountMinor ?? episode.amountMinor) };
      draft.emit(event.reversed ? 'payment.chargeback_reversed' : 'payment.charged_back', data, episode.index);
      if (!event.reversed) suspendFromOutside(draft, 'CHARGEBACK');
      return;
    }
    case 'workflow-stopped':
      return suspendFromOutside(draft, 'WORKFLOW_STOPPED');
    case 'ledger-restored': {
      const newestDue = dueInCalendar(state, draft.now).at(-1)?.index ?? state.position.index - 1;
      state.doubtedThrough = Math.max(state.doubtedThrough ?? 0, event.newestBegun, newestDue);
      return suspendFromOutside(draft, 'LEDGER_RESTORED');
    }
  }
}

function suspendFromOutside(draft: Draft, reason: 'CHARGEBACK' | 'WORKFLOW_STOPPED' | 'LEDGER_RESTORED'): void {
  if (hasEnded(draft.state)) return;
  keepOverdueEpisodes(draft);
  suspend(draft, reason);
}

function obey(draft: Draft, command: Command): void {
  const { state } = draft;
  switch (command.type) {
    case 'pause':
      return pause(draft, command);
    case 'continue':
      return continueByCommand(draft, command);
    case 'cancel':
      if (hasEnded(state)) throw new CommandRefusedError(`The schedule has already ended: it is ${state.status}.`);
      return cancel(draft);
    case 'skip':
      return skip(draft, command);
    case 'retry':
      return retry(draft, command);
    case 'update':
      return update(draft, command.changes);
    case 'resolve':
      return resolve(draft, command);
    case 'capture':
    case 'void':
      return captureOrVoid(draft, command);
    case 'refund':
      return refund(draft, command);
    case 'dismiss':
      if (state.alert === undefined) throw new CommandRefusedError('The schedule has no alert to dismiss.');
      draft.emit('schedule.alert_dismissed', { alert: state.alert });
      state.alert = undefined;
  }
}
