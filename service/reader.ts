import { eventNumberOf, eventView } from '../ledger/schedules/event-view.js';
import { type Ledger, NoSuchScheduleError } from '../ledger/ledger.js';
import { refuseNul } from '../ledger/nul.js';
import { findScheduleOrStandIn } from '../ledger/schedules/find-schedules.js';
import { despiteBreakage } from '../ledger/schedules/stand-in.js';
import { listEpisodes, listEvents, listOperations, listSchedules } from '../ledger/schedules/queries.js';
import type { StoredSchedule } from '../ledger/schedules/records.js';
import { type Instant, isCivilDate } from '../schedule/civil-date.js';
import { comingEpisodes } from '../schedule/machine/outlook.js';
import {
  DEFAULT_UPCOMING,
  type EpisodeFilter,
  type EventFilter,
  MAX_UPCOMING,
  type ScheduleFilter,
} from '../client/operations.js';
import type { Episode, Page, Schedule, ScheduleEvent } from '../client/resources.js';
import { bounded, pageSize, refuse, refuseCursor } from './arguments.js';
import { withPublicErrors } from './failures.js';
import { episodeViews, scheduleView } from './views.js';

const MAX_EPISODE_INDEX = 999_999_999;

/** The reads. They come from the ledger alone, so they work while Temporal is down. */
export class ScheduleReader {
  constructor(
    readonly ledger: Ledger,
    readonly clock: () => Instant = () => Date.now(),
  ) {}

  async get(id: string): Promise<Schedule> {
    return withPublicErrors(async () => this.view(await this.shown(id)));
  }

  async list(filter: ScheduleFilter = {}): Promise<Page<Schedule>> {
    return withPublicErrors(async () => {
      const { customer, gateway, search, needsAttention, owing, currency, metadata } = filter;
      refuseNul({ customer, gateway, search, currency, metadata: Object.entries(metadata ?? {}).join() });
      const limit = pageSize(filter);
      const [serial, nextDueAt] = cursorNumbers(filter.cursor, /^(\d{1,15})_(\d{1,15})$/);
      const rows = await listSchedules(this.ledger, {
        statuses: filter.status,
        customer,
        gateway,
        search,
        needsAttention,
        owing,
        currency: currency?.toUpperCase(),
        metadata,
        dueFrom: moment('dueFrom', filter.dueFrom),
        dueBefore: moment('dueBefore', filter.dueBefore),
        after: serial === undefined || nextDueAt === undefined ? undefined : { serial, nextDueAt },
        limit: limit + 1,
      });
      const last = rows.length > limit ? rows[limit - 1]?.sortKey : undefined;
      const data = await Promise.all(rows.slice(0, limit).map((row) => this.view(row)));
      return { data, nextCursor: last === undefined ? null : `${last.serial}_${last.nextDueAt}` };
    });
  }

  /** Past episodes from the ledger, then the coming ones as the calendar stands. */
  async episodes(id: string, filter: EpisodeFilter = {}): Promise<Page<Episode>> {
    return withPublicErrors(async () => {
      const limit = pageSize(filter);
      const upcoming = bounded('upcoming', filter.upcoming ?? DEFAULT_UPCOMING, 0, MAX_UPCOMING);
      const stored = await this.shown(id);
      const [from = stored.state.terms.initialPayment === undefined ? 1 : 0] = cursorNumbers(
        filter.cursor,
        /^(\d{1,9})$/,
      );
      const episodes = await this.episodeRange(stored, from, from + limit + 1, upcoming);
      return { data: episodes.slice(0, limit), nextCursor: episodes.length > limit ? String(from + limit) : null };
    });
  }

  /** Past or coming. */
  async episode(id: string, index: number): Promise<Episode | undefined> {
    return withPublicErrors(async () => {
      const episode = await this.episodeOf(await this.shown(id), bounded('episode', index, 0, MAX_EPISODE_INDEX));
      return episode?.index === index ? episode : undefined;
    });
  }

  async events(filter: EventFilter = {}): Promise<Page<ScheduleEvent>> {
    return withPublicErrors(async () => {
      const { scheduleId, type, actor, cursor } = filter;
      refuseNul({ scheduleId, actor });
      const from = moment('from', filter.from);
      const limit = pageSize(filter);
      const after = cursor === undefined ? undefined : (eventNumberOf(cursor) ?? refuseCursor(cursor));
      const newestFirst = filter.order === 'newest';
      const rows = await listEvents(this.ledger, {
        scheduleId,
        type,
        actor,
        from,
        after,
        newestFirst,
        limit: limit + 1,
      });
      const data = rows.slice(0, limit).map(eventView);
      return { data, nextCursor: rows.length > limit ? (data.at(-1)?.id ?? null) : null };
    });
  }

  /** @throws NoSuchScheduleError */
  async stored(id: string): Promise<StoredSchedule> {
    const stored = await this.ledger.find(id);
    if (stored === undefined) throw new NoSuchScheduleError(id);
    return stored;
  }

  /** As `stored`, but a schedule that cannot be read gives its stand-in. */
  async shown(id: string): Promise<StoredSchedule> {
    const stored = await findScheduleOrStandIn(this.ledger.db, id);
    if (stored === undefined) throw new NoSuchScheduleError(id);
    return stored;
  }

  protected async view(stored: StoredSchedule): Promise<Schedule> {
    if (stored.state.status !== 'PENDING') return scheduleView(stored, null, this.clock());
    const operations = await listOperations(this.ledger, stored.state.id, 0, 1);
    return scheduleView(
      stored,
      operations.find(({ operation }) => operation.status === 'PENDING')?.dispatch.redirect,
      this.clock(),
    );
  }

  protected async episodeOf(stored: StoredSchedule, index: number): Promise<Episode | null> {
    return (await this.episodeRange(stored, index, index + 1, MAX_UPCOMING))[0] ?? null;
  }

  private async episodeRange(
    stored: StoredSchedule,
    from: number,
    before: number,
    upcoming: number,
  ): Promise<Episode[]> {
    const { state } = stored;
    const pastBefore = Math.min(before, state.position.index);
    const past = await listEpisodes(this.ledger, state.id, from, pastBefore);
    const operations = await listOperations(this.ledger, state.id, from, pastBefore);
    return despiteBreakage(stored, ({ state: shown }) => {
      const coming = comingEpisodes(shown, Math.min(upcoming, before - shown.position.index));
      // A stand-in that knows no currency has no episodes either.
      const episodes = [
        ...past.filter(({ index }) => index < shown.position.index),
        ...coming.filter(({ index }) => index >= from),
      ];
      return episodeViews(shown, episodes, operations, this.clock());
    });
  }
}

function cursorNumbers(cursor: string | undefined, shape: RegExp): number[] {
  return cursor === undefined ? [] : (shape.exec(cursor)?.slice(1).map(Number) ?? refuseCursor(cursor));
}

function moment(field: string, text: string | undefined): Instant | undefined {
  if (text === undefined) return undefined;
  const isShaped = isCivilDate(text.slice(0, 10)) && /^(T[\d:.]+(Z|[+-]\d\d:\d\d))?$/.test(text.slice(10));
  const instant = isShaped ? Date.parse(text) : NaN;
  if (!Number.isNaN(instant)) return instant;
  return refuse(field, text, 'a date as yyyy-MM-dd, or an instant such as "2027-01-31T09:00:00Z"');
}
