import { type SelectQueryBuilder, sql } from 'kysely';
import type { Instant } from '../../schedule/civil-date.js';
import type { Customer, MinorUnits, Terms } from '../../schedule/terms.js';
import type { PaymentStatus, PaymentType } from '../../schedule/vocabulary.js';
import { eventFromRow, type StoredEvent } from '../schedules/records.js';
import { schedulesOfPayment } from '../staff/search.js';
import type { Database, Tables } from '../tables.js';

export interface PaymentSelection {
  /** Inclusive. */
  from?: Instant;
  /** Exclusive. */
  before?: Instant;
  status?: PaymentStatus;
  types?: PaymentType[];
  gateway?: string;
  customer?: string;
  scheduleId?: string;
  /** Ours, or the gateway's id. */
  reference?: string;
}

export interface StoredPayment {
  event: StoredEvent;
  type: PaymentType;
  currency: string;
  netMinor: MinorUnits;
  gateway: string;
  customer?: Customer;
}

export interface PaymentSum {
  currency: string;
  type: PaymentType;
  count: number;
  netMinor: bigint;
}

type Selected = SelectQueryBuilder<Tables, 'events', object>;

/** Wrapped, because a query builder must not be awaited. */
async function selected(db: Database, selection: PaymentSelection): Promise<{ query: Selected }> {
  const { from, before, status, types, gateway, customer, scheduleId, reference } = selection;
  let query: Selected = db.selectFrom('events').where('payment_type', 'is not', null);
  if (from !== undefined) query = query.where('at', '>=', from);
  if (before !== undefined) query = query.where('at', '<', before);
  if (status !== undefined) query = query.where('net_minor', status === 'FAILED' ? '=' : '<>', 0);
  if (types !== undefined) query = query.where('payment_type', 'in', types);
  if (scheduleId !== undefined) query = query.where('schedule_id', '=', scheduleId);
  const schedules = db.selectFrom('schedules').select('schedules.id');
  if (customer !== undefined)
    query = query.where('schedule_id', 'in', schedules.where('customer_reference', '=', customer));
  if (gateway !== undefined) {
    const own = sql<string>`(select gateway from schedules where schedules.id = events.schedule_id)`;
    query = query.where(own, '=', gateway);
  }
  if (reference === undefined) return { query };
  const ids = await schedulesOfPayment(db, reference);
  const rows = ids.length === 0 ? [] : await query.where('schedule_id', 'in', ids).selectAll().execute();
  const named = rows
    .map(eventFromRow)
    .filter(({ data }) => data.reference === reference.toLowerCase() || data.gatewayId === reference);
  return { query: query.where('id', 'in', [0, ...named.map(({ id }) => id)]) };
}

/** Oldest first. */
export async function listPayments(
  db: Database,
  selection: PaymentSelection,
  { after, limit }: { after?: Pick<StoredEvent, 'at' | 'id'>; limit: number },
): Promise<StoredPayment[]> {
  let { query } = await selected(db, selection);
  if (after !== undefined) query = query.where(sql<boolean>`(at, id) > (${after.at}, ${after.id})`);
  const rows = await query.selectAll().orderBy('at').orderBy('id').limit(limit).execute();
  if (rows.length === 0) return [];
  const owners = await db
    .selectFrom('schedules')
    .innerJoin('schedule_documents', 'schedule_id', 'id')
    .select(['id', 'gateway', 'terms'])
    .where('id', 'in', [...new Set(rows.map(({ schedule_id }) => schedule_id))])
    .execute();
  const ownerOf = new Map(owners.map(({ id, gateway, terms }) => [id, { gateway, customer: customerIn(terms) }]));
  return rows.flatMap((row) => {
    const { payment_type: type, currency, net_minor: netMinor } = row;
    const owner = ownerOf.get(row.schedule_id);
    if (type === null || currency === null || netMinor === null || owner === undefined) return [];
    return [{ event: eventFromRow(row), type, currency, netMinor, ...owner }];
  });
}

/** A schedule that cannot be read still has its payments listed. */
function customerIn(terms: string): Customer | undefined {
  try {
    return (JSON.parse(terms) as Terms).customer;
  } catch {
    return undefined;
  }
}

/** Of the payments that moved money. */
export async function sumPayments(db: Database, selection: PaymentSelection): Promise<PaymentSum[]> {
  const { query } = await selected(db, selection);
  const rows = await query
    .where('net_minor', '<>', 0)
    .select([
      sql<string>`currency`.as('currency'),
      sql<PaymentType>`payment_type`.as('type'),
      sql<number | string>`count(*)`.as('count'),
      sql<string>`cast(sum(net_minor) as text)`.as('net'),
    ])
    .groupBy(['currency', 'payment_type'])
    .orderBy('currency')
    .execute();
  return rows.map(({ currency, type, count, net }) => ({
    currency,
    type,
    count: Number(count),
    netMinor: BigInt(net),
  }));
}
