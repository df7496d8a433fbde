import type { ActivityContext } from '../activities/context.js';
import { bringChecksForward, checkableSchedules, wakeAllWaiting } from '../activities/flow/recovery.js';
import { asVerdict, guardedCall } from '../activities/inquiry.js';
import type { ThrottledGateway } from '../activities/throttled-gateway.js';
import type { GatewayRequest } from '../gateways/gateway.js';
import { afterFailedProbe, changeFlow, clearFlows, findFlow, noteSuccess } from '../ledger/gateway-flow/flows.js';
import { liftHalts } from '../ledger/gateway-flow/halts.js';
import { wakeOneOverdue } from '../ledger/gateway-flow/health.js';
import { acknowledgedOperations } from '../ledger/schedules/operation-queries.js';
import { repeat, type RepeatingTask, together } from '../platform/repeating-task.js';
import { MINUTE_MS, SECOND_MS } from '../schedule/civil-date.js';

/** How long the schedule that was woken to be the probe is given, before another is. */
const PROBE_ARRIVAL_MS = 15 * SECOND_MS;
/** Every so many probes is a real send whatever the look-up says, in case only look-ups are broken. */
const SEND_EVERY = 4;

/** New settings are a fresh chance for a gateway that failed under the old ones. */
export async function forgetOtherSettings({ ledger, gateways }: ActivityContext): Promise<void> {
  for (const throttled of gateways.values()) {
    const { name, settingsDigest } = throttled;
    await liftHalts(ledger.db, name, settingsDigest);
    if (await clearFlows(ledger.db, name, settingsDigest)) await wakeAllWaiting(ledger, throttled);
  }
}

/** Finds out when a stopped gateway works again, and then wakes what waited. Any number of workers may run it. */
export function probeGateways(context: ActivityContext): RepeatingTask {
  const { gateways, logger } = context;
  return together(
    [...gateways.values()].map((throttled) =>
      repeat({ name: `probing gateway "${throttled.name}"`, pauseMs: SECOND_MS, logger }, () =>
        tend(context, throttled),
      ),
    ),
  );
}

async function tend(context: ActivityContext, throttled: ThrottledGateway): Promise<void> {
  const { ledger, logger } = context;
  const { db } = ledger;
  const flow = await findFlow(db, throttled);
  if (flow === undefined || flow.state === 'FLOWING' || flow.probe_at > Date.now()) return;
  // One worker gets past this. If it dies, another takes over at the time that it wrote.
  const claim = { state: flow.state, probe_at: Date.now() + throttled.gateway.abilities.timeoutMs + MINUTE_MS };
  if (!(await changeFlow(db, throttled, { state: flow.state, probe_at: flow.probe_at }, claim))) return;

  if (flow.state === 'RECOVERED') {
    const schedulesWoken = await wakeAllWaiting(ledger, throttled);
    await changeFlow(db, throttled, claim, { state: 'FLOWING' });
    logger.info({ gateway: throttled.name, schedulesWoken }, 'gateway is working again');
    return;
  }
  const answers = await answersLookUp(context, throttled);
  if (answers === false && (flow.probes + 1) % SEND_EVERY !== 0) {
    await changeFlow(db, throttled, claim, afterFailedProbe(flow.probes, Date.now()));
    return;
  }
  // Only a send shows that sends work, and only a workflow may make one.
  const opened = { state: 'OPEN_TO_PROBE', probe_at: Date.now() + PROBE_ARRIVAL_MS } as const;
  if (!(await changeFlow(db, throttled, claim, opened)) || (await wakeOneOverdue(ledger, throttled.name, Date.now())))
    return;
  if (answers === true) return ledger.transaction((transaction) => noteSuccess(transaction, throttled, true));
  // Nothing is waiting, so the way stays open for whatever comes next. A resend would do, and moves no new money.
  await changeFlow(db, throttled, opened, { ...afterFailedProbe(flow.probes, Date.now()), state: opened.state });
  const unknown = await checkableSchedules(ledger, throttled);
  const id = unknown[flow.probes % unknown.length];
  if (id !== undefined) await bringChecksForward(ledger, id);
}

/** Looks up a charge that is known to exist, which moves no money. Gives undefined if that cannot be tried. */
async function answersLookUp(context: ActivityContext, throttled: ThrottledGateway): Promise<boolean | undefined> {
  const lookUp = throttled.gateway.lookUp?.bind(throttled.gateway);
  if (lookUp === undefined) return undefined;
  const [charge] = await acknowledgedOperations(context.ledger, {
    gateway: throttled.name,
    type: 'CHARGE',
    kind: 'PAYMENT',
  });
  if (charge === undefined) return undefined;
  const { gatewayId, data } = charge.dispatch;
  const request = charge.dispatch.request as GatewayRequest;
  await throttled.takeTurn('lookUp');
  const found = await guardedCall(context, throttled, request, () => lookUp(request, { gatewayId, data }));
  return asVerdict(found) !== undefined;
}
