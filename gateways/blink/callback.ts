import { z } from 'zod';
import { parseJson } from '../../platform/transport.js';
import type { CallbackNotice, CallbackReading, IncomingCallback } from '../gateway.js';
import type { BlinkApi } from './api.js';
import { transactionIdSchema } from './check.js';
import { fetchTransaction } from './look-up.js';
import { statusResult, type Transaction } from './mapping.js';

export async function readCallback(api: BlinkApi, callback: IncomingCallback): Promise<CallbackReading> {
  const id = notifiedTransactionId(callback);
  if (id === undefined) return { accepted: false, reason: 'The body names no transaction_id.' };
  const transaction = await fetchTransaction(api, id);
  if (!transaction) return { accepted: false, reason: 'Blink does not know the transaction.' };
  if ('outcome' in transaction) throw new Error(`The notification could not be checked. ${transaction.message}`);
  const acknowledgement = { contentType: 'application/json', body: '{"message":"Success"}' };
  return { accepted: true, notices: noticesOf(transaction), acknowledgement };
}

/** Blink posts JSON or form fields. */
function notifiedTransactionId({ body }: IncomingCallback): string | undefined {
  const text = body.toString();
  const fields = parseJson(text) ?? Object.fromEntries(new URLSearchParams(text));
  return z.object({ transaction_id: transactionIdSchema }).safeParse(fields).data?.transaction_id;
}

/** What a transaction read back from Blink says, when the request that made it is not at hand. */
function noticesOf(transaction: Transaction): CallbackNotice[] {
  const initialReference = transaction.merchant_data?.initialReference;
  const reference = transaction.transaction_unique ?? transaction.reference ?? initialReference;
  const hint = { reference, gatewayId: transaction.id };
  const storesCard = reference !== undefined && reference === initialReference;
  const isCardCheck = storesCard && transaction.merchant_data?.cardCheck === true;
  const result = statusResult(transaction, { held: undefined, isCardCheck, storesCard });
  if (result.outcome === 'UNKNOWN') return [{ type: 'recheck', ...hint }];
  // A rerun or refund may inherit the original's references, so this is never called `CURRENT`, and what has been
  // refunded is left to a look-up of the payment's own id. So is telling a hold from a wait, which needs the request.
  const { refundedMinor, ...verdict } = result;
  const needsLookUp = verdict.outcome === 'PENDING' || refundedMinor !== undefined;
  const recheck: CallbackNotice[] = needsLookUp ? [{ type: 'recheck', ...hint }] : [];
  return [{ type: 'verdict', verdict, ...hint }, ...recheck];
}
