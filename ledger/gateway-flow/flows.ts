import type { ExpressionBuilder, ExpressionWrapper, SqlBool } from 'kysely';
import { type Instant, MINUTE_MS, SECOND_MS } from '../../schedule/civil-date.js';
import { prepared } from '../engines/prepared.js';
import type { Database, Tables } from '../tables.js';
import { type GatewayIdentity, haltGateway, liftHalts } from './halts.js';
import type { GatewayFlowsTable } from './tables.js';

// Whether permits may be given for a gateway. It is read and written in the transactions that give a permit and record
// its outcome, so every worker stops at once. While the gateway is well, they take no lock on its row.

/** Counted by schedule, so that one whose every request fails cannot stop the rest. */
const FAILURES_TO_STOP = 5;
const FIRST_PROBE_GAP_MS = 5 * SECOND_MS;
/** The second is for probes that each leave an unknown attempt for a person. */
const LONGEST_PROBE_GAP_MS = { harmless: 5 * MINUTE_MS, costly: 30 * MINUTE_MS };

export type Passage = { isProbe: boolean } | { stoppedBy: string };

export interface Failure {
  scheduleId: string;
  message: string;
  isProbe: boolean;
  rejectsCredentials: boolean;
  needsPerson: boolean;
}

function isOf({ name, settingsDigest }: GatewayIdentity) {
  return (row: ExpressionBuilder<Tables, 'gateway_flows'>): ExpressionWrapper<Tables, 'gateway_flows', SqlBool> =>
    row.and({ gateway: name, settings_digest: settingsDigest });
}

export function isStopped({ state }: Pick<GatewayFlowsTable, 'state'>): boolean {
  return state === 'STOPPED' || state === 'OPEN_TO_PROBE';
}

const selectFlow = prepared((db, gateway: GatewayIdentity) =>
  db.selectFrom('gateway_flows').selectAll().where(isOf(gateway)),
);

export async function findFlow(
  db: Database,
  { name, settingsDigest }: GatewayIdentity,
): Promise<GatewayFlowsTable | undefined> {
  return (await selectFlow(db, { name, settingsDigest })).rows[0];
}

/** Changes the row only if it is still as `was` says, and returns whether it did. */
export async function changeFlow(
  db: Database,
  gateway: GatewayIdentity,
  was: Partial<GatewayFlowsTable>,
  changes: Partial<GatewayFlowsTable>,
): Promise<boolean> {
  const update = db.updateTable('gateway_flows').set(changes).where(isOf(gateway));
  return (await update.where((row) => row.and(was)).executeTakeFirst()).numUpdatedRows > 0;
}

/** Call just before giving a permit. @param probeEndsBy When a probe that has not been heard from is given up. */
export async function askPassage(db: Database, gateway: GatewayIdentity, probeEndsBy: Instant): Promise<Passage> {
  const flow = await findFlow(db, gateway);
  if (flow === undefined || !isStopped(flow)) return { isProbe: false };
  const taken = { state: 'STOPPED', probe_at: probeEndsBy } as const;
  const isProbe = flow.state === 'OPEN_TO_PROBE' && (await changeFlow(db, gateway, { state: flow.state }, taken));
  return isProbe ? { isProbe } : { stoppedBy: flow.message };
}

export function afterFailedProbe(probes: number, now: Instant, isCostly = false): Partial<GatewayFlowsTable> {
  const gapMs = Math.min(
    FIRST_PROBE_GAP_MS * 2 ** (probes + 1),
    LONGEST_PROBE_GAP_MS[isCostly ? 'costly' : 'harmless'],
  );
  return { state: 'STOPPED', probes: probes + 1, probe_at: now + gapMs };
}

/** Returns whether this failure is the one that stopped the gateway. */
export async function noteFailure(db: Database, gateway: GatewayIdentity, failure: Failure): Promise<boolean> {
  const { message, rejectsCredentials } = failure;
  const now = Date.now();
  const key = { gateway: gateway.name, settings_digest: gateway.settingsDigest };
  const flow = await db
    .insertInto('gateway_flows')
    .values({ ...key, failures: '[]', message, state: 'FLOWING', probes: 0, probe_at: 0 })
    .onConflict((conflict) => conflict.columns(['gateway', 'settings_digest']).doUpdateSet({ message }))
    .returningAll()
    .executeTakeFirstOrThrow();
  if (rejectsCredentials) await haltGateway(db, gateway, message, now);
  if (isStopped(flow)) {
    if (failure.isProbe) await changeFlow(db, gateway, {}, afterFailedProbe(flow.probes, now, failure.needsPerson));
    return false;
  }
  const failures = [...new Set([...(JSON.parse(flow.failures) as string[]), failure.scheduleId])];
  const stops = rejectsCredentials || failures.length >= FAILURES_TO_STOP;
  const stop = { state: 'STOPPED', failures: '[]', probes: 0, probe_at: now + FIRST_PROBE_GAP_MS } as const;
  await changeFlow(db, gateway, {}, stops ? stop : { failures: JSON.stringify(failures) });
  return stops;
}

const forgetFailures = prepared((db, gateway: GatewayIdentity) =>
  db.updateTable('gateway_flows').set({ failures: '[]' }).where(isOf(gateway)).where('failures', '!=', '[]'),
);

/** A late answer to a call from before the stop does not end it. Only a probe's does. */
export async function noteSuccess(db: Database, gateway: GatewayIdentity, isProbe: boolean): Promise<void> {
  if (isProbe) {
    await changeFlow(db, gateway, {}, { state: 'RECOVERED', probe_at: 0 });
    await liftHalts(db, gateway.name);
    return;
  }
  await forgetFailures(db, { name: gateway.name, settingsDigest: gateway.settingsDigest });
}

/** Forgets a gateway's troubles, apart from those of the settings with the digest `except`. Returns whether any held up work. */
export async function clearFlows(db: Database, name: string, except = ''): Promise<boolean> {
  const ofGateway = db.deleteFrom('gateway_flows').where('gateway', '=', name);
  const cleared = await ofGateway.where('settings_digest', '!=', except).returning('state').execute();
  return cleared.some(({ state }) => state !== 'FLOWING');
}

/** A gateway's message can quote the cardholder, and the row does not say whose it was. The next failure brings another. */
export async function forgetLastFailure(db: Database, name: string): Promise<void> {
  await db
    .updateTable('gateway_flows')
    .set({ message: 'Its calls were failing.' })
    .where('gateway', '=', name)
    .execute();
}
