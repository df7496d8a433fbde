import { z } from 'zod';
import { classifyDecline } from '../card-scheme.js';
import type { GatewayRequest, LookupResult, NotSent, SendResult, Unknown, Verdict } from '../gateway.js';
import { type JsonReply, lenient, replyText, webAddress } from '../replies.js';
import { credentialsRejected, notSent, notUnderstood, rateLimited, unknown } from '../results.js';
import { toStripeAmount } from './amounts.js';

/** Those that Stripe's own billing never retries, and those that only new card details can cure. */
const HARD_CODES = new Set([
  ...['incorrect_number', 'lost_card', 'pickup_card', 'stolen_card', 'authentication_required', 'highest_risk_level'],
  ...['revocation_of_authorization', 'revocation_of_all_authorizations', 'transaction_not_allowed'],
  ...['stop_payment_order', 'do_not_try_again', 'fraudulent', 'merchant_blacklist', 'restricted_card'],
  ...['expired_card', 'invalid_account', 'invalid_number', 'new_account_information_available', 'incorrect_cvc'],
  ...['invalid_cvc', 'invalid_expiry_month', 'invalid_expiry_year', 'card_not_supported', 'currency_not_supported'],
  ...['account_closed', 'no_account', 'debit_not_authorized', 'payment_intent_authentication_failure'],
]);
const HARD_ADVICE = new Set(['do_not_try_again', 'confirm_card_data']);

const paymentError = z.object({
  type: replyText,
  code: replyText,
  message: replyText,
  decline_code: replyText,
  advice_code: replyText,
  network_decline_code: replyText,
  network_advice_code: replyText,
});

const ourMetadata = lenient(z.object({ episodic_reference: replyText, episodic_episode: replyText }));
const identified = { id: z.string().min(1), status: z.string(), metadata: ourMetadata };

const intentSchema = z.object({
  ...identified,
  object: z.enum(['payment_intent', 'setup_intent']),
  customer: replyText,
  payment_method: replyText,
  capture_method: replyText,
  amount_received: lenient(z.number()),
  last_payment_error: lenient(paymentError),
  last_setup_error: lenient(paymentError),
  next_action: lenient(z.object({ redirect_to_url: z.object({ url: webAddress }) })),
});
const refundSchema = z.object({ ...identified, object: z.literal('refund'), failure_reason: replyText });
const sessionSchema = z.object({
  ...identified,
  object: z.literal('checkout.session'),
  url: lenient(webAddress),
  payment_intent: lenient(intentSchema),
  setup_intent: lenient(intentSchema),
});

export const objectSchema = z.discriminatedUnion('object', [intentSchema, refundSchema, sessionSchema]);
export type StripeObject = z.infer<typeof objectSchema>;
type Intent = z.infer<typeof intentSchema>;

const errorReply = z.object({
  error: paymentError.extend({ payment_intent: lenient(intentSchema), setup_intent: lenient(intentSchema) }),
});

function decline(error: z.infer<typeof paymentError>, gatewayId: string | undefined): Verdict {
  const code = error.decline_code ?? error.code;
  const kind = classifyDecline({
    responseCode: error.network_decline_code,
    adviceCode: error.network_advice_code,
    hard: HARD_CODES.has(code ?? '') || HARD_CODES.has(error.code ?? '') || HARD_ADVICE.has(error.advice_code ?? ''),
  });
  return { ...kind, gatewayId, code, message: error.message };
}

function strangeStatus({ id, status }: StripeObject): Unknown {
  return { ...unknown('Stripe reports a status that does not settle this operation.', status), gatewayId: id };
}

export function chargeVerdict(intent: Intent, initial: boolean): Verdict | Unknown {
  const { id: gatewayId, status, customer, payment_method: token } = intent;
  const saved = initial && token !== undefined && customer !== undefined ? { instrument: { token, customer } } : {};
  const error = intent.last_payment_error ?? intent.last_setup_error;
  const url = intent.next_action?.redirect_to_url.url;
  switch (status) {
    case 'succeeded':
      return { outcome: 'PAID', gatewayId, ...saved };
    case 'requires_capture':
      return { outcome: 'AUTHORISED', gatewayId, ...saved };
    case 'processing':
      return { outcome: 'PENDING', gatewayId, code: status };
    case 'requires_action':
      if (initial && url !== undefined) return { outcome: 'PENDING', gatewayId, code: status, redirect: { url } };
      // Nobody has been given the means to finish it.
      return {
        outcome: 'HARD_DECLINE',
        gatewayId,
        code: status,
        message: 'The customer must authenticate. Take an initialPayment with a returnUrl.',
      };
    case 'requires_payment_method':
      return error ? decline(error, gatewayId) : strangeStatus(intent);
    case 'canceled':
      return decline(error ?? { code: status, message: 'The payment was cancelled, or its hold lapsed.' }, gatewayId);
    default:
      return strangeStatus(intent);
  }
}

export function refundVerdict(refund: z.infer<typeof refundSchema>): Verdict | Unknown {
  const { id: gatewayId, status } = refund;
  if (status === 'succeeded') return { outcome: 'PAID', gatewayId };
  if (status === 'pending' || status === 'requires_action') return { outcome: 'PENDING', gatewayId, code: status };
  if (status !== 'failed' && status !== 'canceled') return strangeStatus(refund);
  return { outcome: 'HARD_DECLINE', gatewayId, code: refund.failure_reason ?? status };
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
  const wanted = toStripeAmount(request.amountMinor, request.currency);
  if (status === 'succeeded' && (received ?? wanted) !== wanted) {
    return { ...unknown('Another amount has been captured at Stripe.', 'amount_mismatch'), gatewayId };
  }
  return { outcome: 'PAID', gatewayId };
}

function sessionVerdict(session: z.infer<typeof sessionSchema>): Verdict | Unknown {
  const data = { session: session.id };
  const intent = session.payment_intent ?? session.setup_intent;
  // While the page is open the customer can try another card, so a failed intent decides nothing.
  if (session.status === 'open') return { outcome: 'PENDING', data, redirect: { url: session.url } };
  if (session.status === 'expired') {
    return { outcome: 'SOFT_DECLINE', data, code: 'expired', message: 'The payment page expired unused.' };
  }
  if (session.status === 'complete' && intent?.status === 'requires_action') return { outcome: 'PENDING', data };
  if (session.status === 'complete' && intent) return { ...chargeVerdict(intent, true), data };
  return { ...unknown('Stripe reports a payment page in a state that is not understood.', session.status), data };
}

export function verdictOf(request: GatewayRequest, object: StripeObject): Verdict | Unknown {
  if ((object.object === 'refund') !== (request.operation === 'REFUND')) {
    return unknown('Stripe answered about something else.', object.object);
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
  if (reply.status === 401 || reply.status === 403 || code === 'testmode_charges_only') {
    return credentialsRejected(code ?? `HTTP_${reply.status}`);
  }
  return reply.status === 429 || code === 'rate_limit' ? rateLimited(reply, code) : undefined;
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
  return releasing && object.status === 'requires_capture' ? { outcome: 'NOT_FOUND' } : verdictOf(request, object);
}
