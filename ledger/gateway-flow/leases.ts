import { type Instant, SECOND_MS } from '../../schedule/civil-date.js';
import type { Ledger } from '../ledger.js';

/** A worker that has died keeps its part of a gateway from the others for this long. */
export const LEASE_MS = 5 * SECOND_MS;

export interface LeaseRequest {
  holder: string;
  /** Zero gives the lease up. */
  wanted: number;
  /** How many calls the holder may have in flight before it hears the answer. */
  held: number;
  /** For all holders together. */
  most: number;
}

type Leases = Record<string, { wanted: number; held: number; until: Instant }>;

/** Returns how many calls the holder may have in flight for the next `LEASE_MS`. Busy holders get equal parts. */
export async function leaseCalls(ledger: Ledger, gateway: string, request: LeaseRequest): Promise<number> {
  const { holder, wanted, held, most } = request;
  return ledger.transaction(async (db) => {
    // The upsert changes nothing, but locks the row on either engine.
    const row = await db
      .insertInto('gateway_leases')
      .values({ gateway, leases: '{}' })
      .onConflict((conflict) => conflict.column('gateway').doUpdateSet({ gateway }))
      .returning('leases')
      .executeTakeFirstOrThrow();
    const now = Date.now();
    const others = Object.entries(JSON.parse(row.leases) as Leases).filter(
      ([name, { until }]) => name !== holder && until > now,
    );
    const leftBy = (field: 'wanted' | 'held'): number => others.reduce((left, [, lease]) => left - lease[field], most);
    const share = Math.max(1, Math.floor(most / (others.length + 1)), leftBy('wanted'));
    const granted = Math.max(0, Math.min(wanted, share, leftBy('held')));

    const leases: Leases = Object.fromEntries(others);
    if (wanted > 0) leases[holder] = { wanted, held: Math.max(granted, held), until: now + LEASE_MS };
    await db
      .updateTable('gateway_leases')
      .set({ leases: JSON.stringify(leases) })
      .where('gateway', '=', gateway)
      .execute();
    return granted;
  });
}
