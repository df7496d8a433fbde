import { z } from 'zod';
import { DAY_MS } from '../../schedule/civil-date.js';
import type { InputFault } from '../../schedule/invalid-input.js';
import type { Instrument, Terms } from '../../schedule/terms.js';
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
  SendResult,
  Verdict,
} from '../gateway.js';
import { callJson, type JsonReply, succeeded, type Unanswered, unlessTurnedAway } from '../json-call.js';
import { notSent, notUnderstood, unknown } from '../results.js';
import { commonSettings, flagSetting, headerSecretSetting } from '../../platform/settings.js';
import { type HttpCall, parseJson } from '../../platform/transport.js';
import { namesToken, problemResult, problemSchema } from './problems.js';
import { chargeResult, findFollowUp, orderIdSchema, readOrder } from './mapping.js';
import { orderBody, type Payee, payeeReference, transactionBody } from './requests.js';
import { instrumentSchema, optionsSchema, type SwedbankOptions, termsFaults } from './check.js';

const settingsSchema = z.strictObject({
  ...commonSettings,
  accessToken: headerSecretSetting,
  payeeId: z.guid('must be the UUID that Swedbank Pay gave the merchant'),
  payeeName: z.string().min(1).optional(),
  termsOfServiceUrl: z.url({ protocol: /^https$/, error: 'must be an https:// address' }).optional(),
  /** For a merchant who handles settlement, and so may send only 12 digits. Default false. */
  numericReferences: flagSetting.default(false),
  currencies: currenciesSetting.default(['DKK', 'EUR', 'NOK', 'SEK']),
});

type Settings = z.infer<typeof settingsSchema>;

const MEDIA_TYPE = 'application/json;version=3.1';
const EXPAND = '?$expand=paid,failed,financialtransactions';
const PATH_BY_OPERATION = { CAPTURE: 'captures', VOID: 'cancellations', REFUND: 'reversals' };

const callbackSchema = z.object({ paymentOrder: z.object({ id: orderIdSchema }) });

function orderIdOf(trace: GatewayTrace | undefined): string | undefined {
  return orderIdSchema.safeParse(trace?.data?.paymentOrderId ?? trace?.gatewayId).data;
}

/** Accepted, but not yet among the payment order's transactions. */
function accepted(paymentOrderId: string): Verdict {
  return { outcome: 'PENDING', data: { paymentOrderId, accepted: 'true' } };
}

class SwedbankGateway implements Gateway {
  readonly abilities: GatewayAbilities;
  readonly #settings: Settings & Payee;

  constructor(settings: Settings, callbackUrl: string | undefined) {
    const { arrivalWindowMs, timeoutMs, ratePerSecond } = settings;
    this.abilities = {
      // Swedbank Pay promises to refuse a repeated payeeReference, without saying for how long.
      dedupeWindowMs: DAY_MS,
      arrivalWindowMs,
      timeoutMs,
      ratePerSecond,
      refund: true,
      payout: false,
      manualCapture: true,
      hostedSetup: true,
    };
    this.#settings = { ...settings, callbackUrl };
  }

  check(terms: Terms): InputFault[] {
    return [...termsFaults(terms, this.#settings.callbackUrl), ...currencyFaults(terms, this.#settings.currencies)];
  }

  async send(request: GatewayRequest): Promise<SendResult> {
    if (request.kind === 'PAYOUT') return notSent('INVALID', 'Swedbank Pay makes no card payouts.');
    const options = optionsSchema.safeParse(request.gatewayOptions ?? {}).data;
    if (!options) return notSent('INVALID', 'gatewayOptions are not valid for Swedbank Pay.');
    if (request.operation === 'CHARGE') return this.#charge(request, options);

    const orderId = orderIdOf(request.original);
    if (orderId === undefined) return { outcome: 'HARD_DECLINE', message: "The payment order's id is not known." };
    const path = `/${orderId}/${PATH_BY_OPERATION[request.operation]}${EXPAND}`;
    const reply = await this.#call('POST', path, transactionBody(request, options, this.#settings));
    if ('outcome' in reply) return reply;
    const order = readOrder(reply);
    if (!order) return reply.status === 202 ? accepted(orderId) : problemResult(reply, request.operation);
    const found = findFollowUp(order, request.operation, this.#payeeReference(request));
    return found.outcome === 'PAID' ? found : accepted(orderId);
  }

  async lookUp(request: GatewayRequest, known: GatewayTrace): Promise<LookupResult> {
    const isCharge = request.operation === 'CHARGE';
    const orderId = orderIdOf(isCharge ? known : request.original);
    if (orderId === undefined) {
      const where = `Find payeeReference ${this.#payeeReference(request)} in its portal`;
      return unknown(`Swedbank Pay cannot be searched by reference. ${where}.`);
    }
    const reply = unlessTurnedAway(await this.#call('GET', `/${orderId}${EXPAND}`));
    if ('outcome' in reply) return reply;
    const order = readOrder(reply);
    if (!order) return notUnderstood(reply);
    if (isCharge) return chargeResult(order, request.customer?.reference);
    const found = findFollowUp(order, request.operation, this.#payeeReference(request));
    if (found.outcome === 'PAID' || known.data?.accepted !== 'true') return found;
    const overdue = Date.now() - request.requestedAt > DAY_MS;
    return overdue ? unknown('Swedbank Pay accepted this operation, and has not completed it.') : accepted(orderId);
  }

  /** Callbacks are unsigned. Only a payment page causes one, and its order's id is known before the customer sees it. */
  readCallback({ body }: IncomingCallback): Promise<CallbackReading> {
    const gatewayId = callbackSchema.safeParse(parseJson(body.toString())).data?.paymentOrder.id;
    if (gatewayId === undefined)
      return Promise.resolve({ accepted: false, reason: 'The body names no payment order.' });
    const acknowledgement = { contentType: 'text/plain', body: 'OK' };
    return Promise.resolve({ accepted: true, notices: [{ type: 'recheck', gatewayId }], acknowledgement });
  }

  async deleteInstrument(instrument: Instrument): Promise<void> {
    const { type, token } = instrumentSchema.parse(instrument);
    const path = `/${type === 'RECURRENCE' ? 'recurrenceTokens' : 'unscheduledTokens'}/${token}`;
    const reply = await this.#call('PATCH', path, { state: 'Deleted', comment: 'Deleted by the merchant' });
    if ('outcome' in reply) throw new Error(`Swedbank Pay did not delete the token. ${reply.message}`);
    if (succeeded(reply)) return;
    const problem = problemSchema.safeParse(reply.body).data;
    const gone = problem && (['notfound', 'paymenttokeninactive'].includes(problem.type) || namesToken(problem));
    if (!gone) throw new Error(`Swedbank Pay did not delete the token (HTTP ${reply.status}).`);
  }

  async #charge(request: GatewayRequest, options: SwedbankOptions): Promise<SendResult> {
    const instrument = instrumentSchema.safeParse(request.instrument).data;
    if (!instrument && (request.instrument ?? !request.initial)) {
      return notSent('INVALID', 'The instrument is not a Swedbank Pay token.');
    }
    if (request.amountMinor === 0) return notSent('INVALID', 'Swedbank Pay tokens are not made by a card check.');
    const reply = await this.#call('POST', EXPAND, orderBody(request, instrument, options, this.#settings));
    if ('outcome' in reply) return reply;
    const order = readOrder(reply);
    return order ? chargeResult(order, request.customer?.reference) : problemResult(reply, 'CHARGE');
  }

  #payeeReference({ reference }: GatewayRequest): string {
    return payeeReference(reference, this.#settings.numericReferences);
  }

  #call(method: HttpCall['method'], path: string, json?: object): Promise<JsonReply | Unanswered> {
    const { baseUrl, accessToken, timeoutMs } = this.#settings;
    const headers = {
      authorization: `Bearer ${accessToken}`,
      accept: `${MEDIA_TYPE}, application/problem+json`,
      'content-type': MEDIA_TYPE,
    };
    const body = json && JSON.stringify(json);
    return callJson({ method, url: `${baseUrl}/psp/paymentorders${path}`, headers, body, timeoutMs });
  }
}

export const swedbankGateway: GatewayType<Settings> = {
  type: 'swedbank',
  settings: settingsSchema,
  create: (settings, { callbackUrl }) => new SwedbankGateway(settings, callbackUrl),
};
