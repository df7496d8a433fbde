import { type CivilDate, formatInstant, type Instant } from '../civil-date.js';
import { formatAmount } from '../money.js';
import { nextEntry, unlessEmpty } from '../position.js';
import type { MinorUnits, Terms } from '../terms.js';
import type { EpisodeReason, EpisodeStatus, EventType, ScheduleStatus, StatusReason } from '../vocabulary.js';
import { localDateOf } from '../zone.js';
import { deepCopy } from './deep-copy.js';
import { retotalled } from './episode-money.js';
import { comingEpisode } from './outlook.js';
import {
  type Episode,
  isOpen,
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
  /** The final episodes that are still owed, oldest first. */
  debts?: Episode[];
  attempted?: Episode;
}

function episodesIn({ debts = [], episode, attempted }: Recalled): Episode[] {
  return [...debts, episode, attempted].filter((each) => each !== undefined);
}

const STATUS_EVENTS = {
  PAUSED: 'schedule.paused',
  SUSPENDED: 'schedule.suspended',
  COMPLETED: 'schedule.completed',
  CANCELLED: 'schedule.cancelled',
} as const;

/** A later definition that names no amount must fall back to the last of these, not to the price at creation. */
export function withAmounts(terms: Terms, amountsMinor: MinorUnits[]): Terms {
  const definition = { ...terms.definition, amountsMinor, totalAmountMinor: undefined };
  return { ...terms, definition, amountMinor: amountsMinor.at(-1) };
}

/** A private copy of the state that one step edits, with a note of all it touched. */
export class Draft {
  readonly state: ScheduleState;
  readonly warnings: string[] = [];
  private readonly recalled: Recalled;
  /** The final episodes that this step can touch, as the state's totals count them. */
  private readonly counted: Map<number, Episode>;
  private readonly episodes = new Map<number, Episode>();
  private readonly operations = new Set<Operation>();
  private readonly events: ScheduleEvent[] = [];

  constructor(
    { terms, ...rest }: ScheduleState,
    readonly now: Instant,
    recalled: Recalled = {},
  ) {
    // Terms can be large and are replaced, never edited, so they are shared.
    this.state = { ...deepCopy(rest), terms };
    this.recalled = deepCopy(recalled);
    const given = [...episodesIn(recalled), ...(rest.collection?.debts ?? [])];
    this.counted = new Map(given.map((episode) => [episode.index, episode]));
  }

  get result(): StepResult {
    const episodes = [...this.episodes.values()];
    const were = episodes.flatMap(({ index }) => this.counted.get(index) ?? []);
    const state = { ...this.state, totals: retotalled(this.state.totals, were, episodes) };
    const effects = { episodes, operations: [...this.operations], events: this.events };
    return { state, effects, warnings: this.warnings };
  }

  get today(): CivilDate {
    return this.dateOf(this.now);
  }

  get debts(): Episode[] {
    return (this.recalled.debts ?? []).map(({ index }) => this.episode(index));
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

  setStatus(status: Exclude<ScheduleStatus, 'PENDING'>, reason?: StatusReason, more: ScheduleEvent['data'] = {}): void {
    const previousStatus = this.state.status;
    this.state.status = status;
    this.state.statusReason = reason;
    this.state.expiresAt = undefined;
    if (status !== 'PAUSED' && status !== 'SUSPENDED') this.state.stop = undefined;
    if (status === 'COMPLETED' || status === 'CANCELLED') this.state.booked = undefined;
    else if (status !== 'ACTIVE') this.state.collection = undefined;
    const becameActive = previousStatus === 'PENDING' ? 'schedule.activated' : 'schedule.continued';
    const until = status === 'PAUSED' ? this.state.stop?.pause?.until : undefined;
    this.emit(status === 'ACTIVE' ? becameActive : STATUS_EVENTS[status], {
      status,
      previousStatus,
      reason,
      until: until === undefined ? undefined : formatInstant(until),
      ...more,
    });
  }

  findEpisode(index: number): Episode | undefined {
    const isWanted = (episode: Episode): boolean => episode.index === index;
    // The order matters: once one copy has been edited, it must be the one that is found.
    return (
      this.state.episodes.find(isWanted) ??
      this.state.collection?.debts.find(isWanted) ??
      this.episodes.get(index) ??
      episodesIn(this.recalled).find(isWanted)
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
    if (isOpen(episode)) {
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

  /** Moves the calendar past an episode, and past waived and prepaid ones before it. The caller then gives it a status. */
  takeEpisode(index: number): Episode {
    const { state } = this;
    for (;;) {
      const entry = nextEntry(state.terms, state.position);
      const episode = entry && comingEpisode(state, entry.episode);
      if (entry === undefined || episode === undefined || (isOpen(episode) && episode.index !== index)) {
        throw new Error(`Episode ${index} is not next in the calendar of ${state.id}.`);
      }
      state.position = entry.then;
      state.waived = state.waived.filter((waived) => waived !== episode.index);
      state.prepaid = unlessEmpty(state.prepaid?.filter((payment) => payment.episode !== episode.index));
      this.adoptBookedPrice(episode.date);
      // Its event went out with the command.
      if (!isOpen(episode)) this.saveEpisode(episode);
      if (episode.index === index) return episode;
    }
  }

  /** A booked price becomes the schedule's own with the first episode that it reaches. */
  adoptBookedPrice(reached: CivilDate): void {
    const { state } = this;
    const { prices } = state.position;
    const price = prices?.findLast(({ from }) => from <= reached);
    if (price === undefined) return;
    state.terms = withAmounts(state.terms, [price.amountMinor]);
    const later = unlessEmpty(prices?.filter(({ from }) => from > reached));
    state.position = { ...state.position, prices: later, deferredMinor: undefined };
    this.emit('schedule.updated', {
      changed: ['amounts'],
      amounts: [this.money(price.amountMinor).amount],
      from: price.from,
    });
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
