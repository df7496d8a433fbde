import type { GatewayRequest, GatewayTrace, LookupResult, NotFound, Unknown, Verdict } from '../gateways/gateway.js';
import { acknowledgedOperations } from '../ledger/schedules/operation-queries.js';
import type { StoredOperation } from '../ledger/schedules/records.js';
import { referenceOf } from '../ledger/reference.js';
import { stackFrames } from '../platform/error-trace.js';
import type { ActivityContext } from './context.js';
import { GatewayBusyError, type ThrottledGateway } from './throttled-gateway.js';

/** How many later numbers of an attempt are looked for after a restoration. */
const LATER_NUMBERS_CHECKED = 3;
/** How many operations that are known to exist are looked for, to show that look-ups work. */
const CONTROLS_TRIED = 2;
/** The codes of a call that the gateway itself did not answer. */
const OUTAGE_CODE = /^(HTTP_(408|5\d\d)|E(CONN|TIMEDOUT|PIPE|HOST|NET|NOTFOUND|AI_|PROTO|RR_).*)$/;

export interface Inquiry {
  /** Absent if the gateway has no look-up. */
  found?: LookupResult;
  /** Whether sending it again is ruled out, whatever the gateway dedupes. */
  barsResend: boolean;
  /** The gateway has a later attempt, so this one was closed unpaid before the ledger was restored. */
  isSuperseded?: boolean;
}

/** Treats an adapter's exception as the worst case: the request may have left. */
export async function guardedCall<Result extends LookupResult>(
  { logger }: ActivityContext,
  throttled: ThrottledGateway,
  { reference }: GatewayRequest,
  call: () => Promise<Result>,
): Promise<Result | Unknown> {
  try {
    return await call();
  } catch (error) {
    // Only the frames are logged, because the message of an unexpected error could quote a token.
    logger.error({ gateway: throttled.name, reference, frames: stackFrames(error) }, 'gateway adapter threw');
    return { outcome: 'UNKNOWN', message: 'The gateway adapter failed part-way through the call.' };
  }
}

export function asVerdict(result: LookupResult | undefined): Verdict | undefined {
  if (result === undefined) return undefined;
  const { outcome } = result;
  return outcome === 'UNKNOWN' || outcome === 'NOT_SENT' || outcome === 'NOT_FOUND' ? undefined : result;
}

/** Whether asking again later may bring a better answer. */
export function isOutage({ code = '', notUnderstood }: Unknown): boolean {
  return notUnderstood === undefined ? OUTAGE_CODE.test(code) : !notUnderstood;
}

/** Asks the gateway what became of an operation. The caller has taken the turn for the first look-up. */
export async function inquire(
  context: ActivityContext,
  throttled: ThrottledGateway,
  stored: StoredOperation,
): Promise<Inquiry> {
  const inquiry = await search(context, throttled, stored);
  const { operation, dispatch } = stored;
  const sendCount = dispatch.sends.length + (dispatch.absentSends ?? 0);
  const isAtLimit = sendCount >= (throttled.gateway.abilities.maxSends?.[operation.type] ?? Infinity);
  let { found } = inquiry;
  if (found?.outcome === 'UNKNOWN') found = { ...found, notUnderstood: !isOutage(found) };
  else if (found?.outcome === 'NOT_FOUND') {
    if (operation.status === 'PENDING' || dispatch.gatewayId !== undefined) found = NO_LONGER_FOUND;
    else if (isAtLimit) found = SENT_TOO_OFTEN;
    else if (!hasEvidence(found, dispatch.request as GatewayRequest))
      found = await proveAbsence(context, throttled, stored);
  }
  return { ...inquiry, found, barsResend: inquiry.barsResend || isAtLimit };
}

function hasEvidence({ evidence }: NotFound, { reference, original }: GatewayRequest): boolean {
  return evidence !== undefined && (evidence === reference || evidence === original?.reference);
}

/**
 * A missing or misrouted look-up says "not found" of everything. So that answer counts only if the same look-up finds
 * something known to exist, and then gives the answer again: the route may have been mended in between.
 */
async function proveAbsence(
  context: ActivityContext,
  throttled: ThrottledGateway,
  { operation, dispatch }: StoredOperation,
): Promise<LookupResult> {
  const lookUp = async (request: GatewayRequest, known: GatewayTrace): Promise<LookupResult> => {
    await throttled.takeTurn('lookUp');
    return guardedCall(
      context,
      throttled,
      request,
      async () => (await throttled.gateway.lookUp?.(request, known)) ?? UNPROVEN,
    );
  };
  const request = dispatch.request as GatewayRequest;
  const like = { gateway: throttled.name, type: operation.type, kind: request.kind };
  try {
    for (const control of (await acknowledgedOperations(context.ledger, like)).slice(0, CONTROLS_TRIED)) {
      // With no id, or the gateway would be asked by another route than the one in doubt.
      const verdict = asVerdict(await lookUp(control.dispatch.request as GatewayRequest, {}));
      if (verdict === undefined) continue;
      const again = await lookUp(request, { data: dispatch.data });
      // Whose refund it is that a restored ledger finds, only a person can say.
      const isPresumedRefund = operation.type === 'REFUND' && dispatch.sends.some(({ presumed }) => presumed);
      return isPresumedRefund && asVerdict(again) !== undefined ? UNPROVEN : again;
    }
  } catch (error) {
    if (!(error instanceof GatewayBusyError)) throw error;
  }
  return UNPROVEN;
}

const doubt = (message: string): Unknown => ({ outcome: 'UNKNOWN', message, notUnderstood: true });
const UNPROVEN = doubt('The look-up does not find it, but has not shown that it can find anything. Check its address.');
const NO_LONGER_FOUND = doubt('The gateway no longer finds an operation that it once acknowledged.');
const SENT_TOO_OFTEN = doubt('The gateway does not show it, and may lock the payment if it is sent any more.');

async function search(
  context: ActivityContext,
  throttled: ThrottledGateway,
  stored: StoredOperation,
): Promise<Inquiry> {
  const { scheduleId, operation, dispatch } = stored;
  const request = dispatch.request as GatewayRequest;
  const lookUp = throttled.gateway.lookUp?.bind(throttled.gateway);
  const { gatewayId, data } = dispatch;
  const found = lookUp && (await guardedCall(context, throttled, request, () => lookUp(request, { gatewayId, data })));
  const isTurnedAway =
    found?.outcome === 'NOT_SENT' && (found.fault !== 'UNAVAILABLE' || found.referenceSpent === true);
  if (!dispatch.sends.some(({ presumed }) => presumed)) return { found, barsResend: isTurnedAway };

  // What the ledger lost under this reference may have been another refund, of another amount.
  if (operation.type === 'REFUND') {
    const message =
      'The gateway has a refund under this reference from before the ledger was restored. Resolve it as PAID if ' +
      'that is the one you mean, or as NOT_SENT to make another.';
    return { found: asVerdict(found) === undefined ? found : { outcome: 'UNKNOWN', message }, barsResend: true };
  }
  if (lookUp === undefined || asVerdict(found) !== undefined || found?.outcome === 'NOT_SENT') {
    return { found, barsResend: found?.outcome === 'NOT_SENT' };
  }
  // The lost span may have used up this number without reaching the gateway, and been paid under a later one.
  for (let { number } = operation; number < operation.number + LATER_NUMBERS_CHECKED;) {
    number += 1;
    const later = { ...request, reference: referenceOf(context.ledger.identity, scheduleId, { ...operation, number }) };
    await throttled.takeTurn('lookUp');
    const answer = await guardedCall(context, throttled, later, () => lookUp(later, {}));
    if (asVerdict(answer) !== undefined) return { barsResend: true, isSuperseded: true };
    // The gateway failed this time, so nothing is known of that number.
    if (answer.outcome !== found?.outcome) return { barsResend: true };
  }
  return { found, barsResend: false };
}
