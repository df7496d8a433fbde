import type { Instant } from '../civil-date.js';
import type { MinorUnits } from '../terms.js';
import type { EventType } from '../vocabulary.js';
import type { Draft } from './draft.js';
import { unpaidMinor } from './episode-money.js';
import { followUpUnderWay, isOrdered, unsettledAttempt } from './outlook.js';
import type { Episode, Operation, ScheduleEvent } from './state.js';

type Queued = Pick<Operation, 'type' | 'trigger' | 'amountMinor' | 'attempt'> & { plannedAt?: Instant };

export function queueOperation(draft: Draft, episode: Episode, queued: Queued): Operation {
  const { now } = draft;
  const number = (episode.numbersUsed[queued.type] ?? 0) + 1;
  episode.numbersUsed[queued.type] = number;
  draft.saveEpisode(episode);
  const operation: Operation = {
    ...queued,
    episode: episode.index,
    number,
    status: 'QUEUED',
    plannedAt: queued.plannedAt ?? now,
    startedAt: now,
    nextAt: now,
    checks: 0,
  };
  draft.saveOperation(operation);
  return operation;
}

export function queueAttempt(
  draft: Draft,
  episode: Episode,
  trigger: Operation['trigger'],
  plannedAt?: Instant,
): Operation {
  draft.setEpisodeStatus(episode, 'PROCESSING', episode.reason);
  draft.state.newestBegun = Math.max(draft.state.newestBegun, episode.index);
  return queueOperation(draft, episode, { type: 'CHARGE', trigger, amountMinor: unpaidMinor(episode), plannedAt });
}

export function queueFollowUp(
  draft: Draft,
  attempt: Operation,
  type: 'CAPTURE' | 'VOID',
  trigger: Operation['trigger'],
  amountMinor: MinorUnits = attempt.amountMinor,
): Operation {
  return queueOperation(draft, draft.episode(attempt.episode), { type, trigger, amountMinor, attempt: attempt.number });
}

/** Closes an attempt that is not to count, and puts its episode back as it was. */
export function withdrawAttempt(draft: Draft, attempt: Operation, status: Operation['status'] = 'NOT_SENT'): void {
  attempt.status = status;
  draft.saveOperation(attempt);
  const episode = draft.episode(attempt.episode);
  if (episode.status !== 'PROCESSING') return;
  const { plan, reason } = episode;
  if (plan === undefined && isOrdered(attempt))
    draft.setEpisodeStatus(episode, episode.short ? 'PAID' : 'FAILED', reason);
  else if (plan === undefined || draft.state.status === 'CANCELLED') draft.setEpisodeStatus(episode, 'CANCELLED');
  else draft.setEpisodeStatus(episode, plan.trigger === 'RETRY' ? 'RETRYING' : 'SCHEDULED', reason);
}

/** Calls off an attempt that has no permit to be sent yet. */
export function withdrawQueuedAttempt(draft: Draft): void {
  const attempt = unsettledAttempt(draft.state);
  if (attempt?.status === 'QUEUED') withdrawAttempt(draft, attempt);
}

export function withdrawQueuedFollowUp(draft: Draft): void {
  const followUp = followUpUnderWay(draft.state);
  if (followUp?.status === 'QUEUED') draft.saveOperation({ ...followUp, status: 'NOT_SENT' });
}

export function emitAbout(draft: Draft, type: EventType, operation: Operation, more: ScheduleEvent['data'] = {}): void {
  const { code, message, number, trigger } = operation;
  const data = { operation: operation.type, number, trigger, ...draft.money(operation.amountMinor), code, message };
  draft.emit(type, { ...data, ...more }, operation.episode);
}
