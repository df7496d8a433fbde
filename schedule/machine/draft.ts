import { type CivilDate, formatInstant, type Instant } from '../civil-date.js';
import { formatAmount } from '../money.js';
import { calendarEntries } from '../position.js';
import type { MinorUnits } from '../terms.js';
import type { EpisodeReason, EpisodeStatus, EventType, ScheduleStatus, StatusReason } from '../vocabulary.js';
import { localDateOf } from '../zone.js';
import { newEpisode } from './outlook.js';
import {
  type Episode,
  isSameOperation,
  isUnsettled,
  type Operation,
  type OperationKey,
  type ScheduleEvent,
  type ScheduleState,
  type StepResult,
} from './state.js';

/** Final records that an event is about. The state keeps none, so the caller fetches them. */
export interface Recalled {
  episode?: Episode;
  operation?: Operation;
  /** The attempt that `operation` acts on, if it is a capture, void or refund. */
  attempt?: Operation;
}

const STATUS_EVENTS = {
  PAUSED: 'schedule.paused',
  SUSPENDED: 'schedule.suspended',
  COMPLETED: 'schedule.completed',
  CANCELLED: 'schedule.cancelled',
} as const;

/** A private copy of the state that one step edits, with a note of all it touched. */
export class Draft {
  readonly state: ScheduleState;
  private readonly recalled: Recalled;
  private readonly episodes = new Map<number, Episode>();
  private readonly operations = new Set<Operation>();
  private readonly events: ScheduleEvent[] = [];

  constructor(
    { terms, ...rest }: ScheduleState,
    readonly now: Instant,
    recalled: Recalled = {},
  ) {
    // Terms can be large and are replaced, never edited, so they are shared.
    this.state = { ...structuredClone(rest), terms };
    this.recalled = structuredClone(recalled);
  }

  get result(): StepResult {
    const effects = { episodes: [...this.episodes.values()], operations: [...this.operations], events: this.events };
    return { state: this.state, effects };
  }

  dateOf(instant: Instant): CivilDate {
    return localDateOf(instant, this.state.terms.definition.timeZone);
  }

  money(amountMinor: MinorUnits): { amount: string; currency: string } {
    const { currency } = this.state.terms;
    return { amount: formatAmount(amountMinor, currency), currency };
  }

  emit(type: EventType, data: ScheduleEvent['data'] = {}, episode?: number): void {
    this.events.push({ type, episode, data });
  }

  setStatus(status: Exclude<ScheduleStatus, 'PENDING'>, reason?: StatusReason): void {
    const previousStatus = this.state.status;
    this.state.status = status;
    this.state.statusReason = reason;
    this.state.expiresAt = undefined;
    if (status !== 'PAUSED' && status !== 'SUSPENDED') this.state.stop = undefined;
    const becameActive = previousStatus === 'PENDING' ? 'schedule.activated' : 'schedule.continued';
    const until = status === 'PAUSED' ? this.state.stop?.pause?.until : undefined;
    this.emit(status === 'ACTIVE' ? becameActive : STATUS_EVENTS[status], {
      status,
      previousStatus,
      reason,
      until: until === undefined ? undefined : formatInstant(until),
    });
  }

  findEpisode(index: number): Episode | undefined {
    const { episode: recalled } = this.recalled;
    return (
      this.state.episodes.find((episode) => episode.index === index) ??
      this.episodes.get(index) ??
      (recalled?.index === index ? recalled : undefined)
    );
  }

  episode(index: number): Episode {
    const episode = this.findEpisode(index);
    if (episode === undefined) throw new Error(`Episode ${index} of ${this.state.id} was not given to the machine.`);
    return episode;
  }

  /** Call after editing an episode. */
  saveEpisode(episode: Episode): void {
    this.episodes.set(episode.index, episode);
  }

  setEpisodeStatus(episode: Episode, status: EpisodeStatus, reason?: EpisodeReason): void {
    this.state.failedEpisodes += Number(status === 'FAILED') - Number(episode.status === 'FAILED');
    episode.status = status;
    episode.reason = reason;
    const others = this.state.episodes.filter(({ index }) => index !== episode.index);
    if (status === 'SCHEDULED' || status === 'PROCESSING' || status === 'RETRYING') {
      this.state.episodes = [...others, episode].sort((first, second) => first.index - second.index);
    } else {
      this.state.episodes = others;
      episode.plan = undefined;
      episode.heldUp = undefined;
    }
    this.saveEpisode(episode);
  }

  skipEpisode(episode: Episode, reason: EpisodeReason): void {
    this.setEpisodeStatus(episode, 'SKIPPED', reason);
    this.emit('episode.skipped', { ...this.money(episode.amountMinor), date: episode.date, reason }, episode.index);
  }

  failEpisode(episode: Episode, reason: EpisodeReason): void {
    this.setEpisodeStatus(episode, 'FAILED', reason);
    this.emit('episode.failed', { ...this.money(episode.amountMinor), date: episode.date, reason }, episode.index);
  }

  /** Moves the calendar past an episode, and past waived ones before it. The caller then gives it a status. */
  takeEpisode(index: number): Episode {
    for (const { episode: planned, then } of calendarEntries(this.state.terms, this.state.position)) {
      const episode = newEpisode(planned);
      const wasWaived = this.state.waived.includes(planned.index);
      if (!wasWaived && planned.index !== index) break;
      this.state.position = then;
      this.state.waived = this.state.waived.filter((waived) => waived !== planned.index);
      // Its event went out with the command.
      if (wasWaived) this.setEpisodeStatus(episode, 'SKIPPED', 'WAIVED');
      if (planned.index === index) return episode;
    }
    throw new Error(`Episode ${index} is not next in the calendar of ${this.state.id}.`);
  }

  operation(key: OperationKey): Operation {
    const operation = [
      ...this.state.operations,
      ...this.operations,
      this.recalled.operation,
      this.recalled.attempt,
    ].find((candidate) => candidate !== undefined && isSameOperation(candidate, key));
    if (operation === undefined) {
      throw new Error(`${key.type} ${key.number} of episode ${key.episode} was not given to the machine.`);
    }
    return operation;
  }

  /** Call after editing an operation. */
  saveOperation(operation: Operation): void {
    const others = this.state.operations.filter((other) => !isSameOperation(other, operation));
    this.state.operations = isUnsettled(operation) ? [...others, operation] : others;
    if (!isUnsettled(operation)) operation.nextAt = undefined;
    for (const earlier of this.operations) if (isSameOperation(earlier, operation)) this.operations.delete(earlier);
    this.operations.add(operation);
  }
}
