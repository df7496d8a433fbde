import { HOUR_MS } from '../../schedule/civil-date.js';
import type { GatewayRequest, GatewayTrace, LookupResult } from '../gateway.js';
import type { Unanswered } from '../replies.js';
import { notUnderstood, unknown } from '../results.js';
import type { BlinkApi } from './api.js';
import { TRANSACTION_ID, transactionIdSchema } from './check.js';
import { chargeResult, findFollowUp, readTransaction, refundResult, type Transaction } from './mapping.js';
import { refundsEverything } from './requests.js';

export async function lookUp(api: BlinkApi, request: GatewayRequest, known: GatewayTrace): Promise<LookupResult> {
  const { operation } = request;
  const hasOwnId = operation === 'CHARGE' || (operation === 'REFUND' && known.gatewayId !== undefined);
  const id = hasOwnId ? known.gatewayId : transactionIdOf(request.original);
  if (id === undefined) {
    // Until the customer has been through 3-D Secure there is no transaction to read. After an hour they have left,
    // or the notification was lost, and only a person can tell which.
    if (known.data?.awaits === '3DS' && Date.now() - request.requestedAt < HOUR_MS)
      return { outcome: 'PENDING', data: known.data, submitted: false };
    return unknown('Blink cannot be searched by reference. Find it in the portal.');
  }
  const transaction = await fetchTransaction(api, id);
  if (!transaction) return unknown('Blink does not know the transaction.', 'HTTP_404');
  if ('outcome' in transaction) return transaction;
  if (operation === 'CHARGE') return chargeResult(transaction, request);
  return hasOwnId ? refundResult(transaction) : findFollowUp(transaction, request, refundsEverything(request));
}

export async function fetchTransaction(api: BlinkApi, id: string): Promise<Transaction | Unanswered | undefined> {
  if (!TRANSACTION_ID.test(id)) return undefined;
  const reply = await api.call({ path: `/transactions/${id}` });
  if ('outcome' in reply) return reply;
  const absent = [400, 404, 422].includes(reply.status) && reply.body !== undefined;
  return absent ? undefined : (readTransaction(reply, id) ?? notUnderstood(reply));
}

export function transactionIdOf(trace: GatewayTrace | undefined): string | undefined {
  return transactionIdSchema.safeParse(trace?.data?.transactionId ?? trace?.gatewayId).data;
}
