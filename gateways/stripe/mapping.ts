import { DAY_MS } from '../../schedule/civil-date.js';
import type {
  GatewayRequest,
  ListedOperation,
  LookupResult,
  NotSent,
  ReportedRefund,
  SendResult,
  Unknown,
  Verdict,
} from '../gateway.js';
import type { JsonReply, Unanswered } from '../replies.js';
import { credentialsRejected, notSent, notUnderstood, rateLimited, unknown } from '../results.js';
import { fromStripeAmount } from './amounts.js';
import { cancellation, decline } from './declines.js';
import { methodOf, savedInstrument } from './methods.js';
import { errorReply, type Intent, objectSchema, type Refund, type Session, type StripeObject } from './objects.js';

export const FORBIDDEN = 'HTTP_403';
/** Ten days to confirm a bank account by its small deposits, and then the debit's own time. */
const VERIFYING_MS = 20 * DAY_MS;

function strangeStatus({ id, status }: StripeObject): Unknown {
  return { ...unknown('Stripe reports a status that does not settle this operation.', status), gatewayId: id };
}

export function chargeVerdict(intent: Intent, initial: boolean): Verdict | Unknown {
  const { id: gatewayId, status, currency } = intent;
  const accepted = { gatewayId, ...methodOf(intent), ...(initial && { instrument: savedInstrument(intent) }) };
  const error = intent.last_payment_error ?? intent.last_setup_error;
  const url = intent.next_action?.redirect_to_url.url;
  switch (status) {
    case 'succeeded':
      return { outcome: 'PAID', ...accepted, amountMinor: fromStripeAmount(intent.amount_received, currency) };
    case 'requires_capture':
      return { outcome: 'AUTHORISED', ...accepted, amountMinor: fromStripeAmount(intent.amount_capturable, currency) };
    case 'processing':
      return { outcome: 'PENDING', gatewayId, code: status, submitted: true, ...methodOf(intent) };
    case 'requires_action':
      if (initial && url !== undefined)
        return { outcome: 'PENDING', gatewayId, code: status, submitted: false, redirect: { url } };
      // Nobody has been given the means to finish it.
      return {
        outcome: 'HARD_DECLINE',
        gatewayId,
        code: status,
        message: 'The customer must be present to authenticate, with a returnUrl to come back to.',
      };
    case 'requires_payment_method':
      return error ? decline(error, gatewayId) : strangeStatus(intent);
    case 'canceled':
      return cancellation(intent);
    default:
      return strangeStatus(intent);
  }
}

export function refundVerdict(refund: Refund): Verdict | Unknown {
  const { id: gatewayId, status } = refund;
  if (status === 'succeeded')
    return { outcome: 'PAID', gatewayId, amountMinor: fromStripeAmount(refund.amount, refund.currency) };
  if (status === 'pending' || status === 'requires_action') return { outcome: 'PENDING', gatewayId, code: status };
  if (status !== 'failed' && status !== 'canceled') return strangeStatus(refund);
  return { outcome: 'HARD_DECLINE', gatewayId, code: refund.failure_reason ?? status };
}

/** Undefined unless money went back. Stripe also files the lapse of a hold as a refund. */
export function reportedRefund({ id, status, reason, amount, currency, metadata }: Refund): ReportedRefund | undefined {
  const amountMinor = fromStripeAmount(amount, currency);
  if (status !== 'succeeded' || reason === 'expired_uncaptured_charge' || amountMinor === undefined) return undefined;
  return { id, amountMinor, reference: metadata?.episodic_reference };
}

/** An intent is captured or cancelled once only, so its status tells what became of either. */
function releaseVerdict(request: GatewayRequest, intent: Intent): Verdict | Unknown {
  const { id: gatewayId, status, amount_received: received } = intent;
  if (status === 'processing') return { outcome: 'PENDING', gatewayId, code: status };
  if (status !== 'succeeded' && status !== 'canceled') return strangeStatus(intent);
  if ((status === 'canceled') !== (request.operation === 'VOID')) {
    const message = status === 'canceled' ? 'The hold has lapsed or been cancelled.' : 'It has already been captured.';
    return { outcome: 'HARD_DECLINE', gatewayId, code: status, message };
  }
  return { outcome: 'PAID', gatewayId, amountMinor: fromStripeAmount(received, intent.currency) };
}

function sessionVerdict(session: Session): Verdict | Unknown {
  const data = { session: session.id };
  const intent = session.payment_intent ?? session.setup_intent;
  // While the page is open the customer can try another card, so a failed intent decides nothing.
  if (session.status === 'open') return { outcome: 'PENDING', data, submitted: false, redirect: { url: session.url } };
  if (session.status === 'expired') {
    return { outcome: 'SOFT_DECLINE', data, code: 'expired', message: 'The payment page expired unused.' };
  }
  if (session.status === 'complete' && intent?.status === 'requires_action') {
    return { outcome: 'PENDING', gatewayId: intent.id, data, submitted: true, settlesWithinMs: VERIFYING_MS };
  }
  if (session.status === 'complete' && intent) return { ...chargeVerdict(intent, true), data };
  return { ...unknown('Stripe reports a payment page in a state that is not understood.', session.status), data };
}

export function verdictOf(request: GatewayRequest, object: StripeObject): Verdict | Unknown {
  if ((object.object === 'refund') !== (request.operation === 'REFUND')) {
    return unknown('Stripe answered about something else.', object.object);
  }
  const currency = (object.object === 'checkout.session' ? object.payment_intent : object)?.currency?.toUpperCase();
  if (currency !== undefined && currency !== request.currency) {
    return unknown(`Stripe has this in ${currency}, not ${request.currency}.`, 'amount_mismatch');
  }
  if (object.object === 'refund') return refundVerdict(object);
  if (object.object === 'checkout.session') return sessionVerdict(object);
  return request.operation === 'CHARGE'
    ? chargeVerdict(object, request.initial !== undefined)
    : releaseVerdict(request, object);
}

/** What any call, reading or writing, can be turned away for. */
export function accessFault(reply: JsonReply): NotSent | undefined {
  if (reply.status < 400 || reply.status >= 500) return undefined;
  const code = errorCodeOf(reply);
  if (reply.status === 401 || code === 'testmode_charges_only') {
    return credentialsRejected(code ?? `HTTP_${reply.status}`);
  }
  return reply.status === 429 || code === 'rate_limit' ? rateLimited(reply, code) : undefined;
}

/** Stripe's own words name the permission that a restricted key lacks. */
function forbiddenMessage(reply: JsonReply): string {
  return errorReply.safeParse(reply.body).data?.error.message ?? 'The key lacks a permission.';
}

/** A key that may not charge a saved method can bill nobody. Any other permission is one operation's trouble. */
export function permissionFault({ operation, initial }: GatewayRequest, reply: JsonReply): NotSent {
  const isRenewal = operation === 'CHARGE' && initial === undefined;
  return notSent(isRenewal ? 'CREDENTIALS' : 'INVALID', forbiddenMessage(reply), FORBIDDEN);
}

/** Why a read brought nothing. */
export function readFault(reply: JsonReply): Unanswered {
  return reply.status === 403
    ? unknown(forbiddenMessage(reply), FORBIDDEN)
    : (accessFault(reply) ?? notUnderstood(reply));
}

export function errorCodeOf(reply: JsonReply): string | undefined {
  return errorReply.safeParse(reply.body).data?.error.code;
}

export function readReply(request: GatewayRequest, reply: JsonReply): SendResult {
  const { body } = reply;
  if (reply.status === 200) {
    const object = objectSchema.safeParse(body).data;
    return object ? verdictOf(request, object) : notUnderstood(reply);
  }
  const fault = accessFault(reply);
  if (fault) return fault;
  const error = errorReply.safeParse(body).data?.error;
  if (!error) return notUnderstood(reply);

  const { code = error.type, message = 'Stripe gave no reason.' } = error;
  // A 409 or an idempotency error means that an earlier request holds the key, and it may have charged.
  if (![400, 402, 404].includes(reply.status) || error.type === 'idempotency_error') return unknown(message, code);
  const intent = error.payment_intent ?? error.setup_intent;
  if (intent && request.operation !== 'REFUND' && showsOutcome(request, intent)) return verdictOf(request, intent);
  if (code === 'payment_intent_unexpected_state' && request.operation !== 'REFUND') return unknown(message, code);
  if (reply.status === 402) return decline(error, intent?.id);
  if (error.type !== 'invalid_request_error') return unknown(message, code);
  // The page was held up until its closing time was too near. No customer has seen it, so another can be made.
  if (error.param === 'expires_at') return { ...notSent('UNAVAILABLE', message, code), referenceSpent: true };
  // Only a replay proves that the refusal is what the key holds. A fresh one may precede the check of the key.
  return { ...notSent('INVALID', message, code), referenceSpent: reply.headers['idempotent-replayed'] === 'true' };
}

/** Whether the intent inside an error says more than the error does. */
function showsOutcome({ operation }: GatewayRequest, { status }: Intent): boolean {
  if (status === 'succeeded' || status === 'processing') return true;
  return status === (operation === 'CHARGE' ? 'requires_capture' : 'canceled');
}

export function lookupVerdict(request: GatewayRequest, object: StripeObject): LookupResult {
  const releasing = request.operation === 'CAPTURE' || request.operation === 'VOID';
  return releasing && object.status === 'requires_capture'
    ? { outcome: 'NOT_FOUND', evidence: request.original?.reference }
    : verdictOf(request, object);
}

/** Undefined for what Episodic did not ask for. */
export function listedOperation(object: Intent | Refund): ListedOperation | undefined {
  const reference = object.metadata?.episodic_reference;
  const currency = object.currency?.toUpperCase();
  const askedMinor = fromStripeAmount(object.amount, currency);
  if (reference === undefined || currency === undefined || askedMinor === undefined) return undefined;
  const found = object.object === 'refund' ? refundVerdict(object) : chargeVerdict(object, true);
  const { outcome, amountMinor = askedMinor }: Verdict = found.outcome === 'UNKNOWN' ? { outcome: 'PENDING' } : found;
  const operation = object.object === 'refund' ? 'REFUND' : 'CHARGE';
  return { operation, reference, gatewayId: object.id, outcome, amountMinor, currency };
}
