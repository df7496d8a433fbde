import { z } from 'zod';
import type { GatewayRequest, GatewayTrace, LookupResult, NotSent, SendResult } from '../gateway.js';
import { beforeSending, type Unanswered } from '../json-call.js';
import { notSent, notUnderstood, unknown } from '../results.js';
import { findPayment } from './send.js';
import type { MayaCall } from './api.js';
import {
  errorCodeOf,
  errorResult,
  NO_SUCH_PAYMENT,
  type Payment,
  paymentResult,
  paymentSchema,
  read,
  REFUND_BEFORE_CUT_OFF,
  reversalResult,
  reversalSchema,
} from './mapping.js';
import { captureBody, refundBody, secondsUntilCutOff, voidBody } from './requests.js';

/** A capture is a payment of its own, and it is that one which can be refunded. */
function paymentPathOf({ original }: GatewayRequest): string | undefined {
  const id = z.guid().safeParse(original?.data?.capturePaymentId ?? original?.gatewayId).data;
  return id === undefined ? undefined : `/payments/${id}`;
}

export async function sendFollowUp(call: MayaCall, request: GatewayRequest): Promise<SendResult> {
  const path = paymentPathOf(request);
  if (path === undefined) return notSent('INVALID', "Maya's id for the payment is not known.");
  if (request.operation === 'VOID') return reverse(call, request, `${path}/voids`, voidBody(request));
  if (request.operation === 'REFUND') return refund(call, request, path);

  const reply = await call('POST', `${path}/capture`, captureBody(request));
  if ('outcome' in reply) return reply;
  const capture = read(reply, paymentSchema);
  return capture ? captureResult(capture) : errorResult(reply, 'CAPTURE');
}

export async function lookUpFollowUp(
  call: MayaCall,
  request: GatewayRequest,
  known: GatewayTrace,
): Promise<LookupResult> {
  if (request.operation === 'CAPTURE') {
    const capture = await findPayment(call, request.reference, known);
    return 'outcome' in capture ? capture : captureResult(capture);
  }
  const path = paymentPathOf(request);
  if (path === undefined) return unknown("Maya's id for the payment is not known.");
  const payment = await fetchPayment(call, path);
  if ('outcome' in payment) return payment;

  let absenceProven = known.gatewayId === undefined;
  for (const [list, statusIfAny] of [
    ['voids', 'VOIDED'],
    ['refunds', 'REFUNDED'],
  ] as const) {
    const reply = await call('GET', `${path}/${list}`);
    if ('outcome' in reply) return reply;
    const isEmpty = reply.status === 404 && errorCodeOf(reply) !== undefined;
    const reversals = isEmpty ? [] : read(reply, z.array(reversalSchema));
    if (!reversals) return notUnderstood(reply);
    const ours = reversals.filter(({ reason }) => reason === request.reference);
    const decisive = ours.find(({ status }) => status !== 'FAILED') ?? ours[0];
    if (decisive) return reversalResult(decisive);
    const incomplete = reversals.length === 0 && payment.status === statusIfAny;
    if (incomplete || reversals.some(({ reason }) => reason === undefined)) absenceProven = false;
  }
  return absenceProven ? { outcome: 'NOT_FOUND' } : unknown("Maya's lists do not show whether this was done.");
}

function captureResult(capture: Payment): SendResult {
  const result = paymentResult(capture);
  if (result.outcome === 'AUTHORISED') return unknown('Maya answered a capture with an authorisation.', result.code);
  return { ...result, data: { capturePaymentId: capture.id } };
}

async function refund(call: MayaCall, request: GatewayRequest, path: string): Promise<SendResult> {
  const payment = await fetchPayment(call, path);
  if ('outcome' in payment) {
    return payment.code === NO_SUCH_PAYMENT ? { ...payment, outcome: 'HARD_DECLINE' } : beforeSending(payment);
  }
  // Maya's own flags say which side of the cut-off this is, so our clock cannot be wrong about it.
  const beforeCutOff = payment.status === 'PAYMENT_SUCCESS' && payment.canVoid === true && payment.canRefund !== true;
  if (!beforeCutOff) return reverse(call, request, `${path}/refunds`, refundBody(request));
  if (request.amountMinor !== request.original?.amountMinor) return waitForCutOff();

  const result = await reverse(call, request, `${path}/voids`, voidBody(request));
  if (result.outcome !== 'HARD_DECLINE') return result;
  // Midnight may have passed between the two calls. If so the next send is a refund.
  const later = await fetchPayment(call, path);
  const nowRefundable = !('outcome' in later) && later.canRefund === true;
  return nowRefundable ? notSent('UNAVAILABLE', 'The cut-off for voids has just passed.', result.code) : result;
}

function waitForCutOff(): NotSent {
  const message = 'Maya takes this refund only after midnight GMT+8 on the day of the payment.';
  return {
    ...notSent('UNAVAILABLE', message, REFUND_BEFORE_CUT_OFF),
    retryAfterSeconds: secondsUntilCutOff(Date.now()),
  };
}

async function reverse(call: MayaCall, request: GatewayRequest, path: string, body: object): Promise<SendResult> {
  const reply = await call('POST', path, body);
  if ('outcome' in reply) return reply;
  const reversal = read(reply, reversalSchema);
  if (reversal) return reversalResult(reversal);
  return errorCodeOf(reply) === REFUND_BEFORE_CUT_OFF ? waitForCutOff() : errorResult(reply, request.operation);
}

async function fetchPayment(call: MayaCall, path: string): Promise<Payment | Unanswered> {
  const reply = await call('GET', path);
  if ('outcome' in reply) return reply;
  if (errorCodeOf(reply) === NO_SUCH_PAYMENT) return unknown('Maya does not know the payment.', NO_SUCH_PAYMENT);
  return read(reply, paymentSchema) ?? notUnderstood(reply);
}
