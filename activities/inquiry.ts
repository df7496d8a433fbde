import type { GatewayRequest, LookupResult, Unknown, Verdict } from '../gateways/gateway.js';
import type { StoredOperation } from '../ledger/schedules/records.js';
import { referenceOf } from '../ledger/reference.js';
import { stackFrames } from '../platform/error-trace.js';
import type { ActivityContext } from './context.js';
import type { ThrottledGateway } from './throttled-gateway.js';

/** How many later numbers of an attempt are looked for after a restoration. */
const LATER_NUMBERS_CHECKED = 3;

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

/** Asks the gateway what became of an operation. The caller has taken the turn for the first look-up. */
export async function inquire(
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
