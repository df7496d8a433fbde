import { basicAuthorization } from '../../platform/transport.js';
import type { LookupResult, SendResult } from '../gateway.js';
import { type Call, perOperation } from '../json-call.js';
import type { CallResult } from '../replies.js';
import type { Settings } from './check.js';
import { type Purpose, readStatusReply, readTransactionReply } from './mapping.js';
import type { Transaction } from './requests.js';
import { CONTENT_TYPE, sign } from './signature.js';

export interface IxopayApi {
  transact(transaction: Transaction, purpose: Purpose): Promise<SendResult>;
  status(reference: string, purpose: Purpose): Promise<LookupResult>;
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
      return 'outcome' in reply ? reply : readTransactionReply(reply, purpose);
    },
    async status(reference, purpose) {
      const reply = await signed(call, 'GET', 'status', `getByMerchantTransactionId/${reference}`, '');
      return 'outcome' in reply ? reply : readStatusReply(reply, reference, purpose);
    },
  }));
}
