import { z } from 'zod';
import { parseJson } from '../../platform/transport.js';
import type { CallbackReading, IncomingCallback } from '../gateway.js';
import { lenient } from '../replies.js';

const webhookSchema = z.object({
  id: z.guid(),
  requestReferenceNumber: lenient(z.string().regex(/^[A-Za-z\d]{1,36}$/)),
});

/** No published vector shows what Maya's signature covers, so a webhook is only ever a reason to ask. */
export function readCallback({ body }: IncomingCallback): CallbackReading {
  const webhook = webhookSchema.safeParse(parseJson(body.toString())).data;
  if (!webhook) return { accepted: false, reason: 'The body names no payment.' };
  return {
    accepted: true,
    notices: [{ type: 'recheck', reference: webhook.requestReferenceNumber, gatewayId: webhook.id }],
    acknowledgement: { contentType: 'application/json', body: '{}' },
  };
}
