import { z } from 'zod';
import { DAY_MS, HOUR_MS } from '../../schedule/civil-date.js';
import type { InputFault } from '../../schedule/invalid-input.js';
import type { Instrument, MinorUnits, Terms } from '../../schedule/terms.js';
import { currenciesSetting, currencyFaults } from '../currencies.js';
import type {
  CallbackReading,
  Gateway,
  GatewayAbilities,
  GatewayRequest,
  GatewayTrace,
  GatewayType,
  IncomingCallback,
  LookupResult,
  NotSent,
  SendResult,
} from '../gateway.js';
import { beforeSending, succeeded, type Unanswered } from '../json-call.js';
import { minorUnitsOf, notSent, notUnderstood, refusingFollowUps, unknown } from '../results.js';
import { commonSettings, flagSetting, secretSetting } from '../../platform/settings.js';
import { parseJson, startCountdown } from '../../platform/transport.js';
import { BlinkClient } from './api.js';
import {
  chargeReplyResult,
  chargeResult,
  findFollowUp,
  type FollowUpAction,
  followUpReplyResult,
  noticesOf,
  readCardPayment,
  readTransaction,
  refundResult,
  type Transaction,
  transactionIdSchema,
} from './mapping.js';
import {
  browserHeaders,
  cancelBody,
  captureBody,
  cardPaymentBody,
  intentBody,
  refundBody,
  refundsEverything,
  rerunBody,
} from './requests.js';
import { optionsSchema, termsFaults, TRANSACTION_ID } from './check.js';

const settingsSchema = z.strictObject({
  ...commonSettings,
  apiKey: secretSetting,
  secretKey: secretSetting,
  /** Allows `capture: MANUAL`, as a delayed capture that Blink takes by itself after 30 days. Default false. */
  manualCapture: flagSetting.default(false),
  currencies: currenciesSetting.default(['GBP']),
});

type Settings = z.infer<typeof settingsSchema>;
type Countdown = () => number;

const BODY_BY_ACTION = { captures: captureBody, cancels: cancelBody, refunds: refundBody };

const intentSchema = z.object({ payment_intent: z.string().min(1) });

function transactionIdOf(trace: GatewayTrace | undefined): string | undefined {
  return transactionIdSchema.safeParse(trace?.data?.transactionId ?? trace?.gatewayId).data;
}

/** Blink posts JSON or form fields. */
function notifiedTransactionId({ body }: IncomingCallback): string | undefined {
  const text = body.toString();
  const fields = parseJson(text) ?? Object.fromEntries(new URLSearchParams(text));
  return z.object({ transaction_id: transactionIdSchema }).safeParse(fields).data?.transaction_id;
}

class BlinkGateway implements Gateway {
  readonly abilities: GatewayAbilities;
  readonly #client: BlinkClient;
  readonly #currencies: string[];

  constructor(
    settings: Settings,
    private readonly callbackUrl: string | undefined,
  ) {
    const { arrivalWindowMs, timeoutMs, ratePerSecond, manualCapture } = settings;
    this.abilities = {
      dedupeWindowMs: 0,
      arrivalWindowMs,
      timeoutMs,
      ratePerSecond,
      refund: true,
      payout: false,
      manualCapture,
      hostedSetup: false,
    };
    this.#client = new BlinkClient(settings);
    this.#currencies = settings.currencies;
  }

  check(terms: Terms): InputFault[] {
    return [...termsFaults(terms, this.callbackUrl), ...currencyFaults(terms, this.#currencies)];
  }

  async send(request: GatewayRequest): Promise<SendResult> {
    if (request.kind === 'PAYOUT') return notSent('INVALID', 'Blink makes no payouts to a stored card.');
    const timeLeftMs = this.#startCountdown();
    if (request.operation !== 'CHARGE') return refusingFollowUps(request, await this.#followUp(request, timeLeftMs));
    if (request.instrument?.type !== 'PAYMENT_TOKEN') return this.#rerun(request, timeLeftMs);
    return request.initial ? this.#payByToken(request, timeLeftMs) : notSent('INVALID', 'No card has been stored.');
  }

  async lookUp(request: GatewayRequest, known: GatewayTrace): Promise<LookupResult> {
    const { operation } = request;
    const hasOwnId = operation === 'CHARGE' || (operation === 'REFUND' && known.gatewayId !== undefined);
    const id = hasOwnId ? known.gatewayId : transactionIdOf(request.original);
    if (id === undefined) {
      // Until the customer has been through 3-D Secure there is no transaction to read. After an hour they have left,
      // or the notification was lost, and only a person can tell which.
      if (known.data?.awaits === '3DS' && Date.now() - request.requestedAt < HOUR_MS)
        return { outcome: 'PENDING', data: known.data };
      return unknown('Blink cannot be searched by reference. Find it in the portal.');
    }
    const transaction = await this.#fetchTransaction(id, this.#startCountdown());
    if (!transaction) return unknown('Blink does not know the transaction.', 'HTTP_404');
    if ('outcome' in transaction) return transaction;
    if (operation === 'CHARGE') return chargeResult(transaction, request);
    return hasOwnId ? refundResult(transaction) : findFollowUp(transaction, request, refundsEverything(request));
  }

  async readCallback(callback: IncomingCallback): Promise<CallbackReading> {
    const id = notifiedTransactionId(callback);
    if (id === undefined) return { accepted: false, reason: 'The body names no transaction_id.' };
    const transaction = await this.#fetchTransaction(id, this.#startCountdown());
    if (!transaction) return { accepted: false, reason: 'Blink does not know the transaction.' };
    if ('outcome' in transaction) throw new Error(`The notification could not be checked. ${transaction.message}`);
    const acknowledgement = { contentType: 'application/json', body: '{"message":"Success"}' };
    return { accepted: true, notices: noticesOf(transaction), acknowledgement };
  }

  async readOriginal({ token }: Instrument): Promise<{ amountMinor: MinorUnits; currency: string } | undefined> {
    const original = await this.#fetchTransaction(token, this.#startCountdown());
    if (original && 'outcome' in original) throw new Error(`The transaction could not be read. ${original.message}`);
    const currency = original?.currency;
    const amountMinor = minorUnitsOf(original?.amount, currency);
    return amountMinor === undefined || currency === undefined ? undefined : { amountMinor, currency };
  }

  async #rerun(request: GatewayRequest, timeLeftMs: Countdown): Promise<SendResult> {
    const id = transactionIdSchema.safeParse(request.instrument?.token).data;
    if (id === undefined) return notSent('INVALID', 'The instrument is not the id of a Blink transaction.');
    // Blink could read a zero as no amount, and charge the original's.
    if (request.amountMinor === 0) return notSent('INVALID', 'Blink checks a card only from a payment token.');

    // A rerun is in the original's currency, whatever the schedule says.
    const original = await this.#fetchTransaction(id, timeLeftMs);
    if (original && 'outcome' in original) return beforeSending(original);
    if (original?.currency !== undefined && original.currency !== request.currency) {
      return notSent('INVALID', `The original transaction is in ${original.currency}, not ${request.currency}.`);
    }
    const reply = await this.#client.call({ path: `/transactions/${id}/reruns`, json: rerunBody(request) }, timeLeftMs);
    return 'outcome' in reply ? reply : chargeReplyResult(reply, request);
  }

  async #payByToken(request: GatewayRequest, timeLeftMs: Countdown): Promise<SendResult> {
    const options = optionsSchema.safeParse(request.gatewayOptions ?? {}).data;
    if (!options) return notSent('INVALID', 'gatewayOptions are not valid for Blink.');
    const created = await this.#client.call(
      { path: '/intents', json: intentBody(request, this.callbackUrl) },
      timeLeftMs,
    );
    if ('outcome' in created) return beforeSending(created);
    const intent = succeeded(created) ? intentSchema.safeParse(created.body).data?.payment_intent : undefined;
    if (intent === undefined) {
      const { message, code } = notUnderstood(created);
      const refused = created.status === 400 || created.status === 422;
      return refused ? notSent('INVALID', 'Blink refused the intent.', code) : notSent('UNAVAILABLE', message, code);
    }

    const json = cardPaymentBody(request, intent, options);
    const reply = await this.#client.call({ path: '/creditcards', json, headers: browserHeaders(options) }, timeLeftMs);
    if ('outcome' in reply) return reply;
    const next = readCardPayment(reply);
    if (!next) return chargeReplyResult(reply, request);
    if (next.gatewayId === undefined) return { ...next, data: { awaits: '3DS' } };
    const transaction = await this.#fetchTransaction(next.gatewayId, timeLeftMs);
    return !transaction || 'outcome' in transaction ? next : chargeResult(transaction, request);
  }

  async #followUp(request: GatewayRequest, timeLeftMs: Countdown): Promise<SendResult> {
    const id = transactionIdOf(request.original);
    if (id === undefined) return notSent('INVALID', "Blink's id for the payment is not known.");
    const action = await this.#actionFor(request, id, timeLeftMs);
    if (typeof action !== 'string') return action;
    const json = BODY_BY_ACTION[action](request);
    const reply = await this.#client.call({ path: `/transactions/${id}/${action}`, json }, timeLeftMs);
    return 'outcome' in reply ? reply : followUpReplyResult(reply, action, id);
  }

  async #actionFor(request: GatewayRequest, id: string, timeLeftMs: Countdown): Promise<FollowUpAction | NotSent> {
    if (request.operation === 'CAPTURE') return 'captures';
    if (request.operation === 'VOID') return 'cancels';
    const sameDay = request.requestedAt - (request.original?.requestedAt ?? 0) < DAY_MS;
    if (!sameDay || !refundsEverything(request)) return 'refunds';
    // Until it settles, a payment is cancelled instead.
    const payment = await this.#fetchTransaction(id, timeLeftMs);
    if (payment && 'outcome' in payment) return beforeSending(payment);
    return payment?.status === 'captured' ? 'cancels' : 'refunds';
  }

  async #fetchTransaction(id: string, timeLeftMs: Countdown): Promise<Transaction | Unanswered | undefined> {
    if (!TRANSACTION_ID.test(id)) return undefined;
    const reply = await this.#client.call({ path: `/transactions/${id}` }, timeLeftMs);
    if ('outcome' in reply) return reply;
    const absent = [400, 404, 422].includes(reply.status) && reply.body !== undefined;
    return absent ? undefined : (readTransaction(reply, id) ?? notUnderstood(reply));
  }

  #startCountdown(): Countdown {
    return startCountdown(this.abilities.timeoutMs);
  }
}

export const blinkGateway: GatewayType<Settings> = {
  type: 'blink',
  settings: settingsSchema,
  create: (settings, { callbackUrl }) => new BlinkGateway(settings, callbackUrl),
};
