import { basicAuthorization } from '../../platform/transport.js';
import type { LookupResult, SendResult } from '../gateway.js';
import { type Call, perOperation } from '../json-call.js';
import type { CallResult } from '../replies.js';
import { gatewayError, notUnderstood } from '../results.js';
import type { Settings } from './check.js';
import { holdOf, type Purpose, readFollowUpReply, readStatusReply, readTransactionReply } from './mapping.js';
import type { Transaction } from './requests.js';
import { CONTENT_TYPE, sign } from './signature.js';

export interface IxopayApi {
  transact(transaction: Transaction, purpose: Purpose): Promise<SendResult>;
  status(reference: string, purpose: Purpose): Promise<LookupResult>;
  /** The UUID by which the ledger knows a payment: that of the hold for a capture. Throws if IXOPAY cannot say now. */
  paymentBehind(uuid: string): Promise<string>;
}

export function connect(settings: Settings): () => IxopayApi {
  const { baseUrl, apiKey, username, password, sharedSecret, bodyDigest } = settings;

  function signed(call: Call, method: 'GET' | 'POST', area: string, action: string, body: string): Promise<CallResult> {
    const path = `/${area}/${encodeURIComponent(apiKey)}/${action}`;
    const date = new Date().toUTCString();
    const parts = { method, body, contentType: CONTENT_TYPE, date, uri: new URL(baseUrl + path).pathname };
    const headers = {
      authorization: basicAuthorization(username, password),
      'content-type': CONTENT_TYPE,
      date,
      'x-date': date,
      'x-signature': sign(parts, sharedSecret, bodyDigest),
    };
    return call(method, path, { headers, body });
  }

  return perOperation(settings, (call) => ({
    async transact({ type, body }, purpose) {
      const reply = await signed(call, 'POST', 'transaction', type, JSON.stringify(body));
      const read = ['capture', 'void', 'refund'].includes(type) ? readFollowUpReply : readTransactionReply;
      return 'outcome' in reply ? reply : read(reply, purpose);
    },
    async status(reference, purpose) {
      const reply = await signed(call, 'GET', 'status', `getByMerchantTransactionId/${reference}`, '');
      return 'outcome' in reply ? reply : readStatusReply(reply, reference, purpose);
    },
    async paymentBehind(uuid) {
      const reply = await signed(call, 'GET', 'status', `getByUuid/${encodeURIComponent(uuid)}`, '');
      if (!('outcome' in reply) && reply.status < 500 && reply.status !== 429) return holdOf(reply) ?? uuid;
      throw gatewayError('give the refunded transaction', 'outcome' in reply ? reply : notUnderstood(reply));
    },
  }));
}
