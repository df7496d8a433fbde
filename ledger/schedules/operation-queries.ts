import { sql } from 'kysely';
import type { Instant } from '../../schedule/civil-date.js';
import { NO_EPISODE } from '../../schedule/machine/state.js';
import type { Terms } from '../../schedule/terms.js';
import type { OperationType } from '../../schedule/vocabulary.js';
import type { Ledger } from '../ledger.js';
import { operationFromRow, type StoredOperation } from './records.js';

/** How many rows are read to find a few whose status is the gateway's own word. */
const ROWS_SIFTED = 25;

/** The newest operations of one kind that a gateway has itself reported, and so is known to have. */
export async function acknowledgedOperations(
  { db }: Ledger,
  like: { gateway: string; type: OperationType; kind: Terms['kind'] },
): Promise<StoredOperation[]> {
  const rows = await db
    .selectFrom('operations')
    .selectAll()
    .where('gateway', '=', like.gateway)
    .where('type', '=', like.type)
    .where('kind', '=', like.kind)
    .where((row) =>
      row.or([
        row('status', 'in', ['PAID', 'AUTHORISED', 'PENDING']),
        row.and([row('status', 'in', ['SOFT_DECLINE', 'HARD_DECLINE']), row('gateway_id', 'is not', null)]),
      ]),
    )
    .orderBy('started_at', 'desc')
    .limit(ROWS_SIFTED)
    .execute();
  return rows
    .map(operationFromRow)
    .filter(({ operation, dispatch }) => operation.resolved !== true && dispatch.request !== undefined);
}

/** A gateway's operations that were begun at `from` or later, and before `to`. */
export interface OperationSpan {
  gateway: string;
  from: Instant;
  to: Instant;
}

export async function countOperations({ db }: Ledger, { gateway, from, to }: OperationSpan): Promise<number> {
  const { count } = await db
    .selectFrom('operations')
    .select(({ fn }) => fn.countAll().as('count'))
    .where('gateway', '=', gateway)
    .where('started_at', '>=', from)
    .where('started_at', '<', to)
    .executeTakeFirstOrThrow();
  return Number(count);
}

/** Oldest first, a page at a time, so that no read is held open while a gateway is asked. */
export async function* operationPages(
  { db }: Ledger,
  { gateway, from, to }: OperationSpan,
  pageSize: number,
): AsyncGenerator<StoredOperation[]> {
  for (let after = { started_at: from, reference: '' }; ;) {
    const rows = await db
      .selectFrom('operations')
      .selectAll()
      .where('gateway', '=', gateway)
      .where(sql<boolean>`(started_at, reference) > (${after.started_at}, ${after.reference})`)
      .where('started_at', '<', to)
      .orderBy('started_at')
      .orderBy('reference')
      .limit(pageSize)
      .execute();
    const last = rows.at(-1);
    if (last === undefined) return;
    yield rows.map(operationFromRow);
    after = last;
  }
}

/** The gateways that have an operation in the span, configured or not. */
export async function gatewaysUsed({ db }: Ledger, { from, to }: Omit<OperationSpan, 'gateway'>): Promise<string[]> {
  const used = db.selectFrom('operations').select('gateway').distinct();
  const rows = await used.where('started_at', '>=', from).where('started_at', '<', to).execute();
  return rows.map(({ gateway }) => gateway);
}

export async function operationWithReference({ db }: Ledger, reference: string): Promise<StoredOperation | undefined> {
  const row = await db.selectFrom('operations').selectAll().where('reference', '=', reference).executeTakeFirst();
  return row && operationFromRow(row);
}

/** Every operation that is `UNKNOWN`, oldest first. A card check is left out, because it ends by itself. */
export async function unknownOperations({ db }: Ledger): Promise<(StoredOperation & { gateway: string })[]> {
  const rows = await db
    .selectFrom('operations')
    .selectAll()
    .where('status', '=', 'UNKNOWN')
    .where('episode', '<>', NO_EPISODE)
    .orderBy('started_at')
    .execute();
  return rows.map((row) => ({ ...operationFromRow(row), gateway: row.gateway }));
}

export async function hasEventSince(
  { db }: Ledger,
  since: { scheduleId: string; episode: number; at: Instant; exceptBy: string },
): Promise<boolean> {
  const later = db
    .selectFrom('events')
    .select('id')
    .where('schedule_id', '=', since.scheduleId)
    .where('episode', '=', since.episode)
    .where('at', '>', since.at)
    .where('actor', '!=', since.exceptBy);
  return (await later.limit(1).executeTakeFirst()) !== undefined;
}
