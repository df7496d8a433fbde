import type { Instant } from '../../schedule/civil-date.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { isDebt } from '../../schedule/machine/episode-money.js';
import { isRefusal } from '../../schedule/machine/refusal.js';
import {
  attemptKeyOf,
  type Effects,
  type Episode,
  type Operation,
  type OperationKey,
  type ScheduleEvent,
  type ScheduleState,
  type StepResult,
} from '../../schedule/machine/state.js';
import { type MachineEvent, step, subjectOf } from '../../schedule/machine/step.js';
import { OPERATION_TYPES } from '../../schedule/vocabulary.js';
import { brokenReason, despiteFailure, isPlainCancel } from './broken.js';
import { prepared } from '../engines/prepared.js';
import { paymentColumns } from '../payments/columns.js';
import { findDebts } from './debts.js';
import { episodeFromRow, operationFromRow, type StoredOperation, type StoredSchedule } from './records.js';
import { fingerprintOf, referenceOf } from '../reference.js';
import { scheduleColumns, stateJson, termsColumns } from './rows.js';
import type { Database } from '../tables.js';
import {
  insertEvents,
  insertOperation,
  saveEpisodes,
  updateDocument,
  updateOperation,
  updateSchedule,
} from './writes.js';

const selectOperation = prepared((db, { reference }: { reference: string }) =>
  db.selectFrom('operations').selectAll().where('reference', '=', reference),
);

export interface Receipt {
  fingerprint: string;
  result: object;
}

/** Who or what is acting, and when. */
export interface Cause {
  actor: string;
  now: Instant;
  /** A person's own words on why, kept with each event. */
  note?: string;
}

/**
 * One schedule, locked against every other process. Changes gather in memory and are written together when the
 * transaction ends, so a permit, the state that allowed it and the events that report it cannot part company.
 */
export class ScheduleTransaction {
  state: ScheduleState;
  /** What each step so far has done. */
  readonly steps: StepResult[] = [];
  private leastVersion = 0;
  private steppedAt?: Instant;
  private needsRefresh = false;
  private wasRefreshed = false;
  private readonly episodes = new Map<number, Episode>();
  private readonly operations = new Map<string, StoredOperation>();
  /** The JSON of operations as they were read, to tell which have changed. */
  private readonly operationsAsRead = new Map<string, string>();
  private readonly events: (ScheduleEvent & Cause)[] = [];

  constructor(
    /** For queries that must commit or fail with this transaction. */
    readonly db: Database,
    private readonly ledger: { identity: string },
    readonly stored: StoredSchedule,
  ) {
    this.state = stored.state;
  }

  referenceOf(key: OperationKey): string {
    return referenceOf(this.ledger.identity, this.state.id, key);
  }

  /** Feeds the machine one event. A refusal is thrown, and leaves this transaction as it was. */
  async apply(event: MachineEvent, cause: Cause, check?: (next: StepResult) => void): Promise<Effects> {
    const subject = subjectOf(this.state, event);
    const find = async (key?: OperationKey): Promise<Operation | undefined> =>
      key && (await this.operation(key))?.operation;
    const operation = await find(subject.operation);
    const recalled = {
      episode: subject.episode === undefined ? undefined : await this.episode(subject.episode),
      operation,
      attempt: operation && (await find(attemptKeyOf(operation))),
      attempted: subject.attempted === undefined ? undefined : await this.episode(subject.attempted),
      debts: subject.debts === true ? await this.debts() : undefined,
    };
    let result: StepResult;
    try {
      result = step(this.state, event, cause.now, recalled);
    } catch (error) {
      // A fault in the stored terms can pass for bad input, and a plain cancellation has no input to be bad.
      const isStoredFault = isPlainCancel(event) && error instanceof InvalidInputError;
      const canBeRefused = event.type === 'command' || event.type === 'hosted-page';
      if (canBeRefused && isRefusal(error) && !isStoredFault) throw error;
      result = despiteFailure(this.state, event, cause.now, error);
    }
    check?.(result);
    await this.take(result, cause);
    return result.effects;
  }

  /** Has the schedule need attention. One fault on one episode is reported once, however often it is met. */
  async markBroken(error: unknown, now: Instant): Promise<void> {
    const reason = brokenReason(error);
    this.state = { ...this.state, broken: reason };
    if (await this.once(`broken/${fingerprintOf(`${this.state.newestBegun}/${reason}`)}`, now)) {
      this.record({ type: 'schedule.alert', data: { alert: 'BROKEN', message: reason } }, { actor: 'worker', now });
    }
  }

  /** The operations of one episode that this transaction has read or changed. */
  touchedOperations(episode: number): StoredOperation[] {
    return [...this.operations.values()].filter(({ operation }) => operation.episode === episode);
  }

  async take(result: StepResult, cause: Cause): Promise<void> {
    const { state, effects } = result;
    this.steps.push(result);
    this.state = state;
    this.steppedAt = cause.now;
    for (const episode of effects.episodes) this.episodes.set(episode.index, episode);
    for (const operation of effects.operations) {
      const reference = this.referenceOf(operation);
      const known = await this.operation(operation);
      if (known !== undefined) known.operation = operation;
      else {
        const { id: scheduleId, terms } = state;
        const dispatch = { permits: 0, sends: [] };
        this.operations.set(reference, { reference, scheduleId, currency: terms.currency, operation, dispatch });
      }
    }
    for (const event of effects.events) this.record(event, cause);
  }

  /** Adds to the event log. On its own, this leaves the schedule's version alone. */
  record(event: ScheduleEvent, cause: Cause): void {
    this.events.push({ ...event, ...cause });
  }

  async episode(index: number): Promise<Episode | undefined> {
    const known = this.episodes.get(index) ?? this.state.episodes.find((episode) => episode.index === index);
    if (known !== undefined || index >= this.state.position.index) return known;
    const row = await this.db
      .selectFrom('episodes')
      .select('record')
      .where('schedule_id', '=', this.state.id)
      .where('episode', '=', index)
      .executeTakeFirst();
    return row && episodeFromRow(row);
  }

  private async debts(): Promise<Episode[]> {
    const changed = [...this.episodes.values()];
    const written = (await findDebts(this.db, this.state.id)).filter(({ index }) => !this.episodes.has(index));
    return [...written, ...changed.filter(isDebt)].sort((first, second) => first.index - second.index);
  }

  /** Edits to the result's `dispatch` are saved with the transaction. */
  async operation(key: OperationKey): Promise<StoredOperation | undefined> {
    const reference = this.referenceOf(key);
    if (this.operations.has(reference)) return this.operations.get(reference);
    const [row] = (await selectOperation(this.db, { reference })).rows;
    if (row === undefined) return undefined;
    const stored = operationFromRow(row);
    this.operations.set(reference, stored);
    this.operationsAsRead.set(reference, JSON.stringify(stored));
    return stored;
  }

  async receipt(key: string): Promise<Receipt | undefined> {
    const row = await this.db
      .selectFrom('receipts')
      .select(['fingerprint', 'result'])
      .where('schedule_id', '=', this.state.id)
      .where('key', '=', key)
      .executeTakeFirst();
    return row && { fingerprint: row.fingerprint, result: JSON.parse(row.result) as object };
  }

  /** Replaces any receipt that has the key. */
  async keepReceipt(key: string, { fingerprint, result }: Receipt, now: Instant): Promise<void> {
    const kept = { fingerprint, result: JSON.stringify(result), created_at: now };
    await this.db
      .insertInto('receipts')
      .values({ schedule_id: this.state.id, key, ...kept })
      .onConflict((conflict) => conflict.columns(['schedule_id', 'key']).doUpdateSet(kept))
      .execute();
  }

  /** Keeps a receipt that holds nothing but its key. Returns false if the schedule already has it. */
  async once(key: string, now: Instant): Promise<boolean> {
    if ((await this.receipt(key)) !== undefined) return false;
    await this.keepReceipt(key, { fingerprint: '', result: {} }, now);
    return true;
  }

  /** For changes made outside the workflow: a sweep will wake it, unless the caller does so first. */
  markNeedsRefresh(): void {
    this.needsRefresh = true;
  }

  /** For a caller with proof that the workflow has this version in its history. Saved with any other change. */
  markRefreshed(version: number): void {
    this.wasRefreshed = version === this.stored.version;
  }

  /** Puts a restored schedule ahead of its workflow again. */
  raiseVersionAbove(version: number): void {
    this.leastVersion = version + 1;
  }

  /** Called by the ledger. Returns the schedule as it will be once committed. */
  async flush(): Promise<StoredSchedule> {
    const { db, stored } = this;
    for (const [reference, operation] of this.operations) {
      const asRead = this.operationsAsRead.get(reference);
      if (asRead === undefined) await insertOperation(db, this.state, operation);
      else if (asRead !== JSON.stringify(operation)) await updateOperation(db, this.state, operation);
    }
    const isUntouched = this.state === stored.state && this.leastVersion === 0 && this.events.length === 0;
    if (isUntouched) return stored;
    const { status, next_due_at, wake_at, attention, owed_minor, ...fromTerms } = await this.columns();
    const { state } = this;
    const json = stateJson(state);
    const termsChanged = state.terms !== stored.state.terms;
    const changed = termsChanged || this.episodes.size > 0 || this.leastVersion > 0 || json !== stateJson(stored.state);
    if (!changed && this.events.length === 0) return stored;

    const after: StoredSchedule = {
      ...stored,
      state,
      version: changed ? Math.max(stored.version + 1, this.leastVersion) : stored.version,
      needsRefresh: (stored.needsRefresh && !this.wasRefreshed) || (this.needsRefresh && changed),
      lastSequence: stored.lastSequence + this.events.length,
      updatedAt: this.events.at(-1)?.now ?? stored.updatedAt,
    };
    await updateSchedule(db, {
      id: state.id,
      ...(termsChanged && fromTerms),
      ...(status !== stored.state.status && { status }),
      next_due_at,
      wake_at,
      attention,
      owed_minor,
      version: after.version,
      untold: after.needsRefresh ? 1 : 0,
      last_sequence: after.lastSequence,
      updated_at: after.updatedAt,
    });
    const terms = termsChanged ? JSON.stringify(state.terms) : undefined;
    if (changed) await updateDocument(db, { id: state.id, state: json, terms });
    await saveEpisodes(db, state.id, [...this.episodes.values()]);
    await this.writeEvents();
    return after;
  }

  /** A gateway's answer is saved even if what follows it cannot be worked out. Absent columns keep their values. */
  private async columns(): Promise<Partial<ReturnType<typeof scheduleColumns>>> {
    const now = this.steppedAt ?? this.events.at(-1)?.now ?? this.stored.updatedAt;
    try {
      return scheduleColumns(this.state, now);
    } catch (error) {
      if (this.state.broken === undefined) await this.markBroken(error, now);
      return { ...termsColumns(this.state), status: this.state.status, attention: 'BROKEN', next_due_at: null };
    }
  }

  private async writeEvents(): Promise<void> {
    if (this.events.length === 0) return;
    const rows = this.events.map((event, offset) => ({
      schedule_id: this.state.id,
      sequence: this.stored.lastSequence + offset + 1,
      type: event.type,
      episode: event.episode ?? null,
      at: event.now,
      actor: event.actor,
      data: JSON.stringify({ ...event.data, ...this.identifiers(event), note: event.note }),
      ...paymentColumns(event, this.state.terms),
    }));
    // Written last, because readers of the log wait from here until the commit.
    await insertEvents(this.db, rows);
  }

  /** What a merchant needs to match an event about an operation to the gateway's own books. */
  private identifiers({ episode, data }: ScheduleEvent): ScheduleEvent['data'] {
    const type = OPERATION_TYPES.find((candidate) => candidate === data.operation);
    if (type === undefined || episode === undefined || typeof data.number !== 'number') return {};
    const reference = this.referenceOf({ type, episode, number: data.number });
    const { gatewayId, merchantRef } = this.operations.get(reference)?.dispatch ?? {};
    return { reference, gatewayId, merchantRef };
  }
}
