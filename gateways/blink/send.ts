import { z } from 'zod';
import { DAY_MS } from '../../schedule/civil-date.js';
import type { GatewayRequest, NotSent, SendResult } from '../gateway.js';
import { bodyOf, minorUnitsOf } from '../replies.js';
import { beforeSending, notSent, notUnderstood, refusingFollowUps } from '../results.js';
import type { BlinkApi } from './api.js';
import { optionsSchema, transactionIdSchema } from './check.js';
import { fetchTransaction, transactionIdOf } from './look-up.js';
import {
  chargeReplyResult,
  chargeResult,
  findFollowUp,
  type FollowUpAction,
  followUpReplyResult,
  readCardPayment,
  settlementOf,
} from './mapping.js';
import {
  BODY_BY_ACTION,
  browserHeaders,
  cardPaymentBody,
  intentBody,
  refundsEverything,
  rerunBody,
} from './requests.js';

/** After this a payment that still shows as unsettled is refunded anyway, and Blink decides. */
const SETTLED_WITHIN_MS = 3 * DAY_MS;
const SETTLEMENT_CHECK_SECONDS = 3600;

const intentSchema = z.object({ payment_intent: z.string().min(1) });

export async function send(api: BlinkApi, request: GatewayRequest, callbackUrl?: string): Promise<SendResult> {
  if (request.kind === 'PAYOUT') return notSent('INVALID', 'Blink makes no payouts to a stored card.');
  if (request.operation !== 'CHARGE') return refusingFollowUps(request, await followUp(api, request));
  if (request.instrument?.type !== 'PAYMENT_TOKEN') return rerun(api, request);
  return request.initial ? payByToken(api, request, callbackUrl) : notSent('INVALID', 'No card has been stored.');
}

async function rerun(api: BlinkApi, request: GatewayRequest): Promise<SendResult> {
  const id = transactionIdSchema.safeParse(request.instrument?.token).data;
  if (id === undefined) return notSent('INVALID', 'The instrument is not the id of a Blink transaction.');
  // Blink could read a zero as no amount, and charge the original's.
  if (request.amountMinor === 0) return notSent('INVALID', 'Blink checks a card only from a payment token.');

  // A rerun is in the original's currency, whatever the schedule says.
  const original = await fetchTransaction(api, id);
  if (original && 'outcome' in original) return beforeSending(original);
  if (original?.currency !== undefined && original.currency !== request.currency) {
    return notSent('INVALID', `The original transaction is in ${original.currency}, not ${request.currency}.`);
  }
  const reply = await api.call({ path: `/transactions/${id}/reruns`, json: rerunBody(request) });
  return 'outcome' in reply ? reply : chargeReplyResult(reply, request);
}

async function payByToken(api: BlinkApi, request: GatewayRequest, callbackUrl?: string): Promise<SendResult> {
  const options = optionsSchema.safeParse(request.gatewayOptions ?? {}).data;
  if (!options) return notSent('INVALID', 'gatewayOptions are not valid for Blink.');
  const created = await api.call({ path: '/intents', json: intentBody(request, callbackUrl) });
  if ('outcome' in created) return beforeSending(created);
  const intent = bodyOf(created, intentSchema)?.payment_intent;
  if (intent === undefined) {
    const { message, code } = notUnderstood(created);
    const refused = created.status === 400 || created.status === 422;
    return refused ? notSent('INVALID', 'Blink refused the intent.', code) : notSent('UNAVAILABLE', message, code);
  }

  const json = cardPaymentBody(request, intent, options);
  const reply = await api.call({ path: '/creditcards', json, headers: browserHeaders(options), refusable: true });
  if ('outcome' in reply) return reply;
  // The keys have just made the intent. Blink answers 401 for one that is used or expired, and the next try makes another.
  if (reply.status === 401) return notSent('UNAVAILABLE', 'Blink did not accept the payment intent.', 'HTTP_401');
  if (reply.status === 403) return notSent('INVALID', 'Blink does not let the account take this payment.', 'HTTP_403');
  const next = readCardPayment(reply);
  if (!next) return chargeReplyResult(reply, request);
  if (next.gatewayId === undefined) return { ...next, data: { awaits: '3DS' } };
  const transaction = await fetchTransaction(api, next.gatewayId);
  return !transaction || 'outcome' in transaction ? next : chargeResult(transaction, request);
}

async function followUp(api: BlinkApi, request: GatewayRequest): Promise<SendResult> {
  const id = transactionIdOf(request.original);
  if (id === undefined) return notSent('INVALID', "Blink's id for the payment is not known.");
  const action = await actionFor(api, request, id);
  if (typeof action !== 'string') return action;
  const json = BODY_BY_ACTION[action](request);
  const reply = await api.call({ path: `/transactions/${id}/${action}`, json, refusable: true });
  if ('outcome' in reply) return reply;
  const result = followUpReplyResult(reply, action, id);
  if (action !== 'captures' || result.outcome !== 'HARD_DECLINE') return result;
  // The refusal may mean that the money was captured in the portal or by Blink itself, and must not be asked for again.
  const payment = await fetchTransaction(api, id);
  if (!payment) return result;
  if ('outcome' in payment) return beforeSending(payment);
  const found = findFollowUp(payment, request, false);
  return found.outcome === 'PAID' ? { ...found, amountMinor: minorUnitsOf(payment.amount, payment.currency) } : result;
}

async function actionFor(api: BlinkApi, request: GatewayRequest, id: string): Promise<FollowUpAction | NotSent> {
  if (request.operation === 'CAPTURE') return 'captures';
  if (request.operation === 'VOID') return 'cancels';
  const payment = await fetchTransaction(api, id);
  if (payment && 'outcome' in payment) return beforeSending(payment);
  const settlement = payment ? settlementOf(payment) : 'OVER';
  if (settlement === 'CANCELLABLE' && refundsEverything(request)) return 'cancels';
  if (settlement === 'OVER' || Date.now() - (request.original?.requestedAt ?? 0) >= SETTLED_WITHIN_MS) return 'refunds';
  const waiting = notSent('UNAVAILABLE', 'Blink takes this refund only once the payment has settled.', payment?.status);
  return { ...waiting, retryAfterSeconds: SETTLEMENT_CHECK_SECONDS };
}
