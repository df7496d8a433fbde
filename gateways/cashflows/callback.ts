import { z } from 'zod';
import { parseJson } from '../../platform/transport.js';
import { HOUR_MS } from '../../schedule/civil-date.js';
import type { CallbackNotice, CallbackReading, IncomingCallback } from '../gateway.js';
import type { CashflowsApi } from './api.js';
import { fetchJob } from './look-up.js';
import { decisivePayment, jobResult, referenceSchema } from './mapping.js';

const webhookSchema = z.object({ paymentJobReference: referenceSchema, paymentReference: referenceSchema });

export async function readCallback(api: CashflowsApi, callback: IncomingCallback): Promise<CallbackReading> {
  const webhook = webhookSchema.safeParse(parseJson(callback.body.toString())).data;
  if (!webhook) return { accepted: false, reason: 'The body names no paymentJobReference and paymentReference.' };

  // Anyone can post here, Cashflows repeats a webhook every minute, and repeated bad hashes lock the account.
  if (api.rejectedAt !== undefined && callback.receivedAt - api.rejectedAt < HOUR_MS) {
    throw new Error('Cashflows has rejected the credentials, so the webhook cannot be checked.');
  }
  const job = await fetchJob(api, webhook.paymentJobReference);
  if (!job) return { accepted: false, reason: 'Cashflows does not know the payment job.' };
  if ('outcome' in job) throw new Error(`The webhook could not be checked with Cashflows. ${job.message}`);

  const hint = { reference: job.order?.orderNumber, gatewayId: job.reference };
  const result = jobResult(job);
  const notice: CallbackNotice =
    result.outcome === 'UNKNOWN' ? { type: 'recheck', ...hint } : { type: 'verdict', verdict: result, ...hint };
  // A refund can fail after it was reported done.
  const failedRefunds = (decisivePayment(job)?.refunds ?? [])
    .filter(({ status }) => status === 'Failed')
    .map(({ reference: gatewayId }): CallbackNotice => ({ type: 'recheck', gatewayId }));
  // Cashflows repeats the webhook for a month unless both references are echoed.
  const acknowledgement = { contentType: 'application/json', body: JSON.stringify(webhook) };
  return { accepted: true, notices: [notice, ...failedRefunds], acknowledgement };
}
