import type { GatewayRequest, GatewayTrace, LookupResult } from '../gateway.js';
import type { Unanswered } from '../replies.js';
import { notUnderstood, unknown } from '../results.js';
import type { CashflowsApi } from './api.js';
import { JOB_REFERENCE } from './check.js';
import { findFollowUp, type Job, jobResult, readJob } from './mapping.js';

export async function lookUp(api: CashflowsApi, request: GatewayRequest, known: GatewayTrace): Promise<LookupResult> {
  const isCharge = request.operation === 'CHARGE';
  const jobReference = jobReferenceOf(isCharge ? known : request.original);
  if (jobReference === undefined) {
    return unknown('Cashflows cannot be searched by reference. Find it in the portal, as an order number.');
  }
  const job = await fetchJob(api, jobReference);
  if (!job) return unknown('Cashflows does not know the payment job.', 'HTTP_404');
  if ('outcome' in job) return job;
  const reference = isCharge ? request.reference : request.original?.reference;
  if ((job.order?.orderNumber ?? reference) !== reference) return unknown('The payment job is for another order.');
  return isCharge ? jobResult(job) : findFollowUp(job, request, known.gatewayId);
}

export async function fetchJob(api: CashflowsApi, reference: string): Promise<Job | Unanswered | undefined> {
  if (!JOB_REFERENCE.test(reference)) return undefined;
  const reply = await api.call('GET', `/payment-jobs/${reference}`);
  if ('outcome' in reply) return reply;
  return reply.status === 404 ? undefined : (readJob(reply) ?? notUnderstood(reply));
}

export function jobReferenceOf(trace: GatewayTrace | undefined): string | undefined {
  return trace?.data?.jobReference ?? trace?.gatewayId;
}
