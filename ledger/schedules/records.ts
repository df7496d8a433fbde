import type { Selectable } from 'kysely';
import type { Instant } from '../../schedule/civil-date.js';
import { type Episode, type Operation, type ScheduleState, STATE_FORMAT } from '../../schedule/machine/state.js';
import type { JsonObject, MinorUnits, Terms } from '../../schedule/terms.js';
import type { EventType } from '../../schedule/vocabulary.js';
import type { EpisodesTable, EventsTable, OperationsTable, ScheduleDocumentsTable, SchedulesTable } from '../tables.js';

// The ledger's rows as objects. The JSON in them was written by this package alone, so it is not checked field by field.

/** A schedule's row, joined to its document. */
export type ScheduleRow = Selectable<SchedulesTable> & ScheduleDocumentsTable;

export interface StoredSchedule {
  state: ScheduleState;
  serial: number;
  version: number;
  fingerprint: string;
  /** Its workflow has yet to read its creation or its latest change. */
  needsRefresh: boolean;
  lastSequence: number;
  createdAt: Instant;
  updatedAt: Instant;
  /** The real state cannot be read or worked out, and `state` holds only what can be shown of it. */
  standIn?: { currency: string };
}

/** One permitted call that may have reached the gateway. */
export interface Send {
  permit: number;
  at: Instant;
  /** Set by the sender itself. Until then it may be frozen rather than dead, and could still send. */
  endedAt?: Instant;
  /** Not recorded at the time, but one that a restored ledger could have lost. */
  presumed?: true;
}

/** What has passed between us and the gateway about one operation. */
export interface Dispatch {
  /** The exact request, stored before it is first sent. */
  request?: unknown;
  /** How many permits were ever given. */
  permits: number;
  /** Empty if, and only if, nothing can have reached the gateway. */
  sends: Send[];
  /** How many earlier sends were shown to have left no operation at the gateway. */
  absentSends?: number;
  gatewayId?: string;
  data?: Record<string, string>;
  redirect?: { url?: string; html?: string };
  /** The merchant's reference with its placeholders filled. */
  merchantRef?: string;
  /** On a charge: the refunds of it that the gateway has reported, one by one or as a total. */
  refunds?: { id: string; amountMinor: MinorUnits; reference?: string }[];
  refundedMinor?: MinorUnits;
}

export interface StoredOperation {
  reference: string;
  scheduleId: string;
  currency: string;
  operation: Operation;
  dispatch: Dispatch;
}

export interface StoredEvent {
  id: number;
  scheduleId: string;
  sequence: number;
  type: EventType;
  episode?: number;
  at: Instant;
  actor: string;
  data: JsonObject;
}

export function scheduleFromRow(row: ScheduleRow): StoredSchedule {
  const state = JSON.parse(row.state) as Omit<ScheduleState, 'terms' | 'format' | 'totals'> & { format: number };
  if (state.format > STATE_FORMAT) {
    throw new Error(`Schedule ${row.id} was written by a newer Episodic (format ${state.format}). Upgrade this one.`);
  }
  const terms = JSON.parse(row.terms) as Terms | null;
  if (state.id !== row.id || terms === null) throw new Error('Its record in the ledger is incomplete.');
  // Every change reads through `findSchedules`, which gives a state of format 1 its true totals.
  return scheduleWithState(row, { totals: {}, ...state, format: STATE_FORMAT, terms });
}

export function scheduleWithState(row: ScheduleRow, state: ScheduleState): StoredSchedule {
  return {
    state,
    serial: row.serial,
    version: row.version,
    fingerprint: row.fingerprint,
    needsRefresh: row.untold === 1,
    lastSequence: row.last_sequence,
    createdAt: row.created_at,
    updatedAt: row.updated_at,
  };
}

export function episodeFromRow({ record }: Pick<EpisodesTable, 'record'>): Episode {
  return JSON.parse(record) as Episode;
}

export function operationFromRow(row: OperationsTable): StoredOperation {
  return {
    reference: row.reference,
    scheduleId: row.schedule_id,
    currency: row.currency,
    operation: JSON.parse(row.record) as Operation,
    dispatch: JSON.parse(row.dispatch) as Dispatch,
  };
}

export function eventFromRow(row: Selectable<EventsTable>): StoredEvent {
  const { id, schedule_id: scheduleId, sequence, type, episode, at, actor, data } = row;
  return {
    id,
    scheduleId,
    sequence,
    type,
    episode: episode ?? undefined,
    at,
    actor,
    data: JSON.parse(data) as JsonObject,
  };
}
