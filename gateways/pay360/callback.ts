import { parseJson } from '../../platform/transport.js';
import type { CallbackReading, IncomingCallback } from '../gateway.js';
import { recordSchema } from './mapping.js';

/** Notifications are not signed, so one is only a reason to ask Pay360 about the references it names. */
export function readCallback({ body }: IncomingCallback): CallbackReading {
  const transaction = recordSchema.safeParse(parseJson(body.toString('utf8'))).data?.transaction;
  if (!transaction) return { accepted: false, reason: 'The body is not a Pay360 notification in REST_JSON format.' };
  const references = new Set([transaction.merchantRef, transaction.relatedTransaction?.merchantRef]);
  return {
    accepted: true,
    notices: [...references].flatMap((reference) =>
      reference !== undefined && /^[A-Za-z0-9]{30}$/.test(reference) ? [{ type: 'recheck', reference } as const] : [],
    ),
    acknowledgement: { contentType: 'application/json', body: '{}' },
  };
}
