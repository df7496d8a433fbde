import { formatInstant, type Instant } from '../civil-date.js';
import { MAX_COLLECTED_DEBTS } from './collection.js';
import { isDebt } from './episode-money.js';
import {
  attemptKeyOf,
  type Episode,
  type Operation,
  type OperationKey,
  type ScheduleEvent,
  type ScheduleState,
  type StepResult,
} from './state.js';
import { type MachineEvent, step, subjectOf } from './step.js';

export type RecordedEvent = ScheduleEvent & { at: string };

/** Stands in for the ledger: keeps what the machine lets go of, and hands it back when an event needs it. */
export class MemoryRecord {
  state: ScheduleState;
  readonly episodes = new Map<number, Episode>();
  readonly operations = new Map<string, Operation>();
  readonly events: RecordedEvent[] = [];

  constructor(created: StepResult, now: Instant) {
    this.state = created.state;
    this.keep(created, now);
  }

  apply(event: MachineEvent, now: Instant): StepResult {
    const { episode, operation, debts, attempted } = subjectOf(this.state, event);
    const find = (key?: OperationKey): Operation | undefined => key && this.operations.get(nameOf(key));
    const subject = find(operation);
    const recalled = {
      episode: episode === undefined ? undefined : this.episodes.get(episode),
      attempted: attempted === undefined ? undefined : this.episodes.get(attempted),
      operation: subject,
      attempt: subject && find(attemptKeyOf(subject)),
      debts: debts === true ? this.debts() : undefined,
    };
    const result = step(this.state, event, now, recalled);
    this.keep(result, now);
    return result;
  }

  private debts(): Episode[] {
    const debts = [...this.episodes.values()].filter(isDebt);
    return debts.sort((first, second) => first.index - second.index).slice(0, MAX_COLLECTED_DEBTS);
  }

  private keep({ state, effects }: StepResult, now: Instant): void {
    this.state = state;
    for (const episode of effects.episodes) this.episodes.set(episode.index, episode);
    for (const operation of effects.operations) this.operations.set(nameOf(operation), operation);
    for (const event of effects.events) this.events.push({ at: formatInstant(now), ...event });
  }
}

function nameOf({ type, episode, number }: OperationKey): string {
  return `${type}/${episode}/${number}`;
}
