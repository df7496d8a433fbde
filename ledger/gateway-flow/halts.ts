import type { Instant } from '../../schedule/civil-date.js';
import type { Database, GatewayHaltsTable } from '../tables.js';

/** A gateway as one process has it configured. */
export interface GatewayIdentity {
  name: string;
  settingsDigest: string;
}

export async function haltGateway(
  db: Database,
  gateway: GatewayIdentity,
  message: string,
  now: Instant,
): Promise<void> {
  await db
    .insertInto('gateway_halts')
    .values({ gateway: gateway.name, settings_digest: gateway.settingsDigest, message, since: now })
    .onConflict((conflict) => conflict.doNothing())
    .execute();
}

export async function listHalts(db: Database): Promise<GatewayHaltsTable[]> {
  return db.selectFrom('gateway_halts').selectAll().orderBy('since').execute();
}

/** Lifts a gateway's halts, apart from one on the settings with the digest `except`. Returns whether there were any. */
export async function liftHalts(db: Database, name: string, except = ''): Promise<boolean> {
  const { numDeletedRows } = await db
    .deleteFrom('gateway_halts')
    .where('gateway', '=', name)
    .where('settings_digest', '!=', except)
    .executeTakeFirst();
  return numDeletedRows > 0;
}
