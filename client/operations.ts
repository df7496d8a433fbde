import type { CommandType } from '../schedule/command.js';
import type { CommandInput } from '../schedule/input/command-schemas.js';
import type { ScheduleRequest } from '../schedule/input/request-schema.js';
import type { EventType, ScheduleStatus } from '../schedule/vocabulary.js';
import type { CommandResult, CreatedSchedule, Episode, Page, Schedule, ScheduleEvent } from './resources.js';

export const DEFAULT_PAGE_SIZE = 50;
export const MAX_PAGE_SIZE = 500;
export const DEFAULT_UPCOMING = 12;
export const MAX_UPCOMING = 1000;

export interface PageOptions {
  /** The `nextCursor` of the previous page. */
  cursor?: string;
  /** Default 50, at most 500. */
  limit?: number;
}

/** Newest first; with a due filter, soonest due first. */
export interface ScheduleFilter extends PageOptions {
  status?: ScheduleStatus[];
  /** The customer's `reference`. */
  customer?: string;
  gateway?: string;
  currency?: string;
  /** Labels that it must have, each with exactly this value. */
  metadata?: Record<string, string>;
  /** Words from the id, customer or metadata, in any order; or a payment's reference or gateway id. */
  search?: string;
  needsAttention?: boolean;
  /** Whether the balance's `owed` is above zero. */
  owing?: boolean;
  /** An instant with its offset, or a date in UTC. Inclusive. */
  dueFrom?: string;
  /** An instant with its offset, or a date in UTC. Exclusive. */
  dueBefore?: string;
}

export interface EpisodeFilter extends PageOptions {
  /** How many episodes still in the calendar follow those that have begun. Default 12, at most 1,000. */
  upcoming?: number;
}

export interface EventFilter extends PageOptions {
  scheduleId?: string;
  type?: EventType;
  /** Who caused it, such as `console:NAME` or `key:NAME`. */
  actor?: string;
  /** An instant with its offset, or a date in UTC. Inclusive. */
  from?: string;
  /** Default `oldest`. */
  order?: 'oldest' | 'newest';
}

export interface WriteOptions {
  /** Repeating a call with the same key changes nothing. Keys never expire. */
  idempotencyKey?: string;
}

export interface CommandWriteOptions extends WriteOptions {
  /** Answers as the command would, refusals included, and changes nothing. Default false. */
  dryRun?: boolean;
}

/** What can be done to schedules. Every failure is an `EpisodicError`, and reads see the caller's own writes. */
export interface ScheduleOperations {
  create(request: ScheduleRequest, options?: WriteOptions): Promise<CreatedSchedule>;
  get(id: string): Promise<Schedule>;
  list(filter?: ScheduleFilter): Promise<Page<Schedule>>;
  episodes(id: string, filter?: EpisodeFilter): Promise<Page<Episode>>;
  events(filter?: EventFilter): Promise<Page<ScheduleEvent>>;
  command<Type extends CommandType>(
    id: string,
    type: Type,
    input: CommandInput<Type>,
    options?: CommandWriteOptions,
  ): Promise<CommandResult>;
}
