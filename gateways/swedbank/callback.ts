import { z } from 'zod';
import { parseJson } from '../../platform/transport.js';
import type { CallbackReading, IncomingCallback } from '../gateway.js';
import { orderIdSchema } from './mapping.js';

const callbackSchema = z.object({ paymentOrder: z.object({ id: orderIdSchema }) });

/** Callbacks are unsigned. Only a payment page causes one, and its order's id is known before the customer sees it. */
export function readCallback({ body }: IncomingCallback): CallbackReading {
  const gatewayId = callbackSchema.safeParse(parseJson(body.toString())).data?.paymentOrder.id;
  if (gatewayId === undefined) return { accepted: false, reason: 'The body names no payment order.' };
  const acknowledgement = { contentType: 'text/plain', body: 'OK' };
  return { accepted: true, notices: [{ type: 'recheck', gatewayId }], acknowledgement };
}
