import type { z } from 'zod';
import { basicAuthorization } from '../../platform/transport.js';
import { perOperation } from '../json-call.js';
import type { CallResult, Unanswered } from '../replies.js';
import { notUnderstood, unknown } from '../results.js';
import type { Settings } from './check.js';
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

/** The value is undefined when Pay360 itself says that there is no such thing. */
export type Reading<T> = { value: T | undefined } | Unanswered;

export interface Pay360Api {
  /** A POST if there is a body, and otherwise a GET. */
  call(call: Pay360Call): Promise<CallResult>;
  read<T>(schema: z.ZodType<T>, call: Pay360Call): Promise<Reading<T>>;
  transaction(id: string): Promise<Reading<TransactionRecord>>;
  transactionsByReference(reference: string): Promise<Reading<TransactionRecord[]>>;
}

export function connect(settings: Settings): () => Pay360Api {
  const { installationId, username, password } = settings;
  const headers = { authorization: basicAuthorization(username, password), 'content-type': 'application/json' };
  return perOperation(settings, (call) => {
    const api: Pay360Api = {
      call: ({ area, path, body: json }) =>
        call(json ? 'POST' : 'GET', `${AREAS[area]}/${installationId}/${path}`, { headers, json }),
      read: async (schema, request) => readingOf(schema, await api.call(request)),
      transaction: (id) => api.read(transactionSchema, { area: 'transactions', path: encodeURIComponent(id) }),
      transactionsByReference: (reference) =>
        api.read(transactionSchema.array(), { area: 'transactions', path: `byRef?merchantRef=${reference}` }),
    };
    return api;
  });
}

function readingOf<T>(schema: z.ZodType<T>, reply: CallResult): Reading<T> {
  if ('outcome' in reply) return reply;
  const parsed = schema.safeParse(reply.body);
  if (reply.status < 300 && parsed.success) return { value: parsed.data };
  if (reply.status >= 500) return notUnderstood(reply);

  const { reasonCode: code, reasonMessage } = reasonOf(recordSchema.safeParse(reply.body).data ?? {});
  if (ABSENT_CODES.has(code ?? '')) return { value: undefined };
  return accessFault(reply, code) ?? (reasonMessage ? unknown(reasonMessage, code) : notUnderstood(reply));
}
