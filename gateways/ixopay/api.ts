import type { LookupResult, SendResult } from '../gateway.js';
import { failureResult } from '../results.js';
import { basicAuthorization, callHttp, type HttpResult, startCountdown } from '../../platform/transport.js';
import { type Purpose, readStatusReply, readTransactionReply } from './mapping.js';
import type { Transaction } from './requests.js';
import { type BODY_DIGESTS, CONTENT_TYPE, sign } from './signature.js';

interface Account {
  baseUrl: string;
  apiKey: string;
  username: string;
  password: string;
  sharedSecret: string;
  bodyDigest: (typeof BODY_DIGESTS)[number];
  timeoutMs: number;
}

/** The signed calls of one operation, which share one time limit. */
export class IxopayApi {
  private readonly remainingMs: () => number;

  constructor(private readonly account: Account) {
    this.remainingMs = startCountdown(account.timeoutMs);
  }

  async transact({ type, body }: Transaction, purpose: Purpose): Promise<SendResult> {
    const result = await this.call('POST', 'transaction', type, JSON.stringify(body));
    return result.type === 'reply' ? readTransactionReply(result, purpose) : failureResult(result);
  }

  async status(reference: string, purpose: Purpose): Promise<LookupResult> {
    const result = await this.call('GET', 'status', `getByMerchantTransactionId/${reference}`, '');
    return result.type === 'reply' ? readStatusReply(result, reference, purpose) : failureResult(result);
  }

  private call(method: 'GET' | 'POST', area: string, action: string, body: string): Promise<HttpResult> {
    const { baseUrl, apiKey, username, password, sharedSecret, bodyDigest } = this.account;
    const url = `${baseUrl}/${area}/${encodeURIComponent(apiKey)}/${action}`;
    const date = new Date().toUTCString();
    const parts = { method, body, contentType: CONTENT_TYPE, date, uri: new URL(url).pathname };
    const headers = {
      authorization: basicAuthorization(username, password),
      'content-type': CONTENT_TYPE,
      date,
      'x-date': date,
      'x-signature': sign(parts, sharedSecret, bodyDigest),
    };
    return callHttp({ method, url, headers, body, timeoutMs: this.remainingMs() });
  }
}
