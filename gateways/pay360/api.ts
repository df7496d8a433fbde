import type { z } from 'zod';
import type { NotSent, Unknown } from '../gateway.js';
import { failureResult, notUnderstood, unknown } from '../results.js';
import { basicAuthorization, callHttp, type HttpResult, parseJson, startCountdown } from '../../platform/transport.js';
import { accessFault, reasonOf, recordSchema, type TransactionRecord } from './mapping.js';
import type { Pay360Call } from './requests.js';

const AREAS = {
  transactions: '/acceptor/rest/transactions',
  customers: '/acceptor/rest/customers',
  sessions: '/hosted/rest/sessions',
};

/** No such transaction, customer or card, or a deleted card. */
const ABSENT_CODES = new Set(['A400', 'A108', 'A109', 'A123']);

const transactionSchema = recordSchema.refine(({ transaction }) => transaction?.transactionId !== undefined);

interface Account {
  baseUrl: string;
  installationId: string;
  username: string;
  password: string;
  timeoutMs: number;
}

/** The value is undefined when Pay360 itself says that there is no such thing. */
export type Reading<T> = { value: T | undefined } | NotSent | Unknown;

/** The calls of one operation, which share one time limit. */
export class Pay360Api {
  private readonly remainingMs: () => number;

  constructor(private readonly account: Account) {
    this.remainingMs = startCountdown(account.timeoutMs);
  }

  /** A POST if there is a body, and otherwise a GET. */
  call({ area, path, body }: Pay360Call): Promise<HttpResult> {
    const { baseUrl, installationId, username, password } = this.account;
    return callHttp({
      method: body ? 'POST' : 'GET',
      url: `${baseUrl}${AREAS[area]}/${installationId}/${path}`,
      headers: { authorization: basicAuthorization(username, password), 'content-type': 'application/json' },
      body: body && JSON.stringify(body),
      timeoutMs: this.remainingMs(),
    });
  }

  async read<T>(schema: z.ZodType<T>, call: Pay360Call): Promise<Reading<T>> {
    const result = await this.call(call);
    if (result.type !== 'reply') return failureResult(result);
    const body = parseJson(result.text);
    const parsed = schema.safeParse(body);
    if (result.status < 300 && parsed.success) return { value: parsed.data };
    if (result.status >= 500) return notUnderstood(result);

    const { reasonCode: code, reasonMessage } = reasonOf(recordSchema.safeParse(body).data ?? {});
    if (ABSENT_CODES.has(code ?? '')) return { value: undefined };
    return accessFault(result, code) ?? (reasonMessage ? unknown(reasonMessage, code) : notUnderstood(result));
  }

  transaction(id: string): Promise<Reading<TransactionRecord>> {
    return this.read(transactionSchema, { area: 'transactions', path: encodeURIComponent(id) });
  }

  transactionsByReference(reference: string): Promise<Reading<TransactionRecord[]>> {
    return this.read(transactionSchema.array(), { area: 'transactions', path: `byRef?merchantRef=${reference}` });
  }
}
