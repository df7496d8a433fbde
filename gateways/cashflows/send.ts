import type { GatewayRequest, GatewayTrace, NotSent, SendResult } from '../gateway.js';
import { succeeded } from '../replies.js';
import { beforeSending, notSent, refusingFollowUps } from '../results.js';
import type { CashflowsApi } from './api.js';
import { optionsSchema } from './check.js';
import { fetchJob, jobReferenceOf } from './look-up.js';
import {
  capturedAlready,
  decisivePayment,
  errorResult,
  followUpResult,
  invalidJob,
  jobResult,
  type PaymentAddress,
  readJob,
} from './mapping.js';
import { captureBody, jobBody, makesParentJob, refundBody } from './requests.js';

export async function send(api: CashflowsApi, request: GatewayRequest, callbackUrl?: string): Promise<SendResult> {
  if (request.kind === 'PAYOUT') return notSent('INVALID', 'Cashflows makes no payouts here.');
  if (request.operation === 'CHARGE') return charge(api, request, callbackUrl);
  return refusingFollowUps(request, await followUp(api, request));
}

async function charge(api: CashflowsApi, request: GatewayRequest, callbackUrl?: string): Promise<SendResult> {
  const options = optionsSchema.safeParse(request.gatewayOptions).data;
  if (!options) return notSent('INVALID', 'gatewayOptions are not valid for Cashflows.');
  if (!makesParentJob(request)) {
    if (!request.instrument || request.instrument.type === 'CARD_TOKEN') {
      return notSent('INVALID', 'The instrument is not a parent payment job.');
    }
    if (request.amountMinor === 0) return notSent('INVALID', 'Cashflows checks a card only in a new parent job.');
  }
  const body = jobBody(request, options, callbackUrl);
  const reply = await api.call('POST', '/payment-jobs', body);
  if ('outcome' in reply) return reply;
  const job = readJob(reply);
  return job ? (invalidJob(job) ?? jobResult(job)) : errorResult(reply, request);
}

async function followUp(api: CashflowsApi, request: GatewayRequest): Promise<SendResult> {
  const address = await addressOf(api, request.original);
  if ('outcome' in address) return address;
  const path = `/payment-jobs/${address.jobReference}/payments/${address.paymentReference}`;
  const reply = await (request.operation === 'VOID'
    ? api.call('PATCH', `${path}/cancel`)
    : request.operation === 'CAPTURE'
      ? api.call('POST', `${path}/captures`, captureBody(request))
      : api.call('POST', `${path}/refunds`, refundBody(request)));
  if ('outcome' in reply) return reply;
  const result = succeeded(reply) ? followUpResult(reply, request, address) : errorResult(reply, request);
  if (request.operation !== 'CAPTURE' || result.outcome !== 'HARD_DECLINE') return result;
  // The refusal may mean that the money was captured in the portal, and must not be asked for again.
  const job = await fetchJob(api, address.jobReference);
  if (!job) return result;
  return 'outcome' in job ? beforeSending(job) : (capturedAlready(job) ?? result);
}

/** A payment that a person resolved has only the job's reference. */
async function addressOf(api: CashflowsApi, original: GatewayTrace | undefined): Promise<PaymentAddress | NotSent> {
  const jobReference = jobReferenceOf(original);
  if (jobReference === undefined) return notSent('INVALID', "The payment job's reference is not known.");
  const paymentReference = original?.data?.paymentReference;
  if (paymentReference !== undefined) return { jobReference, paymentReference };

  const job = await fetchJob(api, jobReference);
  if (job && 'outcome' in job) return beforeSending(job);
  const payment = job && decisivePayment(job);
  if (!payment) return notSent('INVALID', 'Cashflows has no payment under that job reference.');
  return { jobReference, paymentReference: payment.reference };
}
