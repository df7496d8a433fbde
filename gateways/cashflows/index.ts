import { z } from 'zod';
import { HOUR_MS } from '../../schedule/civil-date.js';
import type { InputFault } from '../../schedule/invalid-input.js';
import type { Terms } from '../../schedule/terms.js';
import { currenciesSetting, currencyFaults } from '../currencies.js';
import type {
  CallbackNotice,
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
import { notSent, notUnderstood, refusingFollowUps, unknown } from '../results.js';
import { commonSettings, flagSetting, secretSetting } from '../../platform/settings.js';
import { parseJson, startCountdown } from '../../platform/transport.js';
import { CashflowsClient } from './api.js';
import {
  decisivePayment,
  errorResult,
  findFollowUp,
  followUpResult,
  type Job,
  jobResult,
  type PaymentAddress,
  readJob,
  referenceSchema,
} from './mapping.js';
import { captureBody, jobBody, makesParentJob, refundBody } from './requests.js';
import { JOB_REFERENCE, optionsSchema, termsFaults } from './check.js';

const settingsSchema = z.strictObject({
  ...commonSettings,
  configurationId: z.string().trim().regex(/^\d+$/, 'must be digits, written as a string'),
  apiKey: secretSetting,
  /** Whether Auto Capture is off in the portal, which no request can override. Default false. */
  manualCapture: flagSetting.default(false),
  currencies: currenciesSetting.default('AUD CAD CHF DKK EUR GBP HKD JPY NOK NZD SEK SGD USD ZAR'.split(' ')),
});

type Settings = z.infer<typeof settingsSchema>;

const webhookSchema = z.object({ paymentJobReference: referenceSchema, paymentReference: referenceSchema });

function jobReferenceOf(trace: GatewayTrace | undefined): string | undefined {
  return trace?.data?.jobReference ?? trace?.gatewayId;
}

class CashflowsGateway implements Gateway {
  readonly abilities: GatewayAbilities;
  readonly #client: CashflowsClient;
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
      hostedSetup: true,
    };
    this.#client = new CashflowsClient(settings);
    this.#currencies = settings.currencies;
  }

  check(terms: Terms): InputFault[] {
    return [...termsFaults(terms), ...currencyFaults(terms, this.#currencies)];
  }

  async send(request: GatewayRequest): Promise<SendResult> {
    if (request.kind === 'PAYOUT') return notSent('INVALID', 'Cashflows makes no payouts here.');
    const timeLeftMs = startCountdown(this.abilities.timeoutMs);
    if (request.operation === 'CHARGE') return this.#charge(request, timeLeftMs);
    return refusingFollowUps(request, await this.#followUp(request, timeLeftMs));
  }

  async lookUp(request: GatewayRequest, known: GatewayTrace): Promise<LookupResult> {
    const isCharge = request.operation === 'CHARGE';
    const jobReference = jobReferenceOf(isCharge ? known : request.original);
    if (jobReference === undefined) {
      return unknown('Cashflows cannot be searched by reference. Find it in the portal, as an order number.');
    }
    const job = await this.#fetchJob(jobReference, startCountdown(this.abilities.timeoutMs));
    if (!job) return unknown('Cashflows does not know the payment job.', 'HTTP_404');
    if ('outcome' in job) return job;
    if (!isCharge) return findFollowUp(job, request, known.gatewayId);
    const orderNumber = job.order?.orderNumber ?? request.reference;
    return orderNumber === request.reference ? jobResult(job) : unknown('The payment job is for another order.');
  }

  async readCallback(callback: IncomingCallback): Promise<CallbackReading> {
    const webhook = webhookSchema.safeParse(parseJson(callback.body.toString())).data;
    if (!webhook) return { accepted: false, reason: 'The body names no paymentJobReference and paymentReference.' };

    // Anyone can post here, Cashflows repeats a webhook every minute, and repeated bad hashes lock the account.
    const { rejectedAt } = this.#client;
    if (rejectedAt !== undefined && callback.receivedAt - rejectedAt < HOUR_MS) {
      throw new Error('Cashflows has rejected the credentials, so the webhook cannot be checked.');
    }
    const job = await this.#fetchJob(webhook.paymentJobReference, startCountdown(this.abilities.timeoutMs));
    if (!job) return { accepted: false, reason: 'Cashflows does not know the payment job.' };
    if ('outcome' in job) throw new Error(`The webhook could not be checked with Cashflows. ${job.message}`);

    const hint = { reference: job.order?.orderNumber, gatewayId: job.reference };
    const result = jobResult(job);
    const notice: CallbackNotice =
      result.outcome === 'UNKNOWN' ? { type: 'recheck', ...hint } : { type: 'verdict', verdict: result, ...hint };
    // Cashflows repeats the webhook for a month unless both references are echoed.
    const acknowledgement = { contentType: 'application/json', body: JSON.stringify(webhook) };
    return { accepted: true, notices: [notice], acknowledgement };
  }

  async #charge(request: GatewayRequest, timeLeftMs: () => number): Promise<SendResult> {
    const options = optionsSchema.safeParse(request.gatewayOptions).data;
    if (!options) return notSent('INVALID', 'gatewayOptions are not valid for Cashflows.');
    if (!makesParentJob(request)) {
      if (!request.instrument || request.instrument.type === 'CARD_TOKEN') {
        return notSent('INVALID', 'The instrument is not a parent payment job.');
      }
      if (request.amountMinor === 0) return notSent('INVALID', 'Cashflows checks a card only in a new parent job.');
    }
    const body = jobBody(request, options, this.callbackUrl);
    const reply = await this.#client.call('POST', '/payment-jobs', timeLeftMs, body);
    if ('outcome' in reply) return reply;
    const job = readJob(reply);
    return job ? jobResult(job) : errorResult(reply, request);
  }

  async #followUp(request: GatewayRequest, timeLeftMs: () => number): Promise<SendResult> {
    const address = await this.#addressOf(request.original, timeLeftMs);
    if ('outcome' in address) return address;
    const path = `/payment-jobs/${address.jobReference}/payments/${address.paymentReference}`;
    const reply = await (request.operation === 'VOID'
      ? this.#client.call('PATCH', `${path}/cancel`, timeLeftMs)
      : request.operation === 'CAPTURE'
        ? this.#client.call('POST', `${path}/captures`, timeLeftMs, captureBody(request))
        : this.#client.call('POST', `${path}/refunds`, timeLeftMs, refundBody(request)));
    if ('outcome' in reply) return reply;
    return succeeded(reply) ? followUpResult(reply, request, address) : errorResult(reply, request);
  }

  /** A payment that a person resolved has only the job's reference. */
  async #addressOf(original: GatewayTrace | undefined, timeLeftMs: () => number): Promise<PaymentAddress | NotSent> {
    const jobReference = jobReferenceOf(original);
    if (jobReference === undefined) return notSent('INVALID', "The payment job's reference is not known.");
    const paymentReference = original?.data?.paymentReference;
    if (paymentReference !== undefined) return { jobReference, paymentReference };

    const job = await this.#fetchJob(jobReference, timeLeftMs);
    if (job && 'outcome' in job) return beforeSending(job);
    const payment = job && decisivePayment(job);
    if (!payment) return notSent('INVALID', 'Cashflows has no payment under that job reference.');
    return { jobReference, paymentReference: payment.reference };
  }

  async #fetchJob(reference: string, timeLeftMs: () => number): Promise<Job | Unanswered | undefined> {
    if (!JOB_REFERENCE.test(reference)) return undefined;
    const reply = await this.#client.call('GET', `/payment-jobs/${reference}`, timeLeftMs);
    if ('outcome' in reply) return reply;
    return reply.status === 404 ? undefined : (readJob(reply) ?? notUnderstood(reply));
  }
}

export const cashflowsGateway: GatewayType<Settings> = {
  type: 'cashflows',
  settings: settingsSchema,
  create: (settings, { callbackUrl }) => new CashflowsGateway(settings, callbackUrl),
};
