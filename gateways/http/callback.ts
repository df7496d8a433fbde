import { z } from 'zod';
import { parseJson } from '../../platform/transport.js';
import type { CallbackNotice, CallbackReading, IncomingCallback } from '../gateway.js';
import { minorUnitsOf, replyText } from '../replies.js';
import { timedSignatureFault } from '../signature.js';
import { BRIDGE_OUTCOMES, details, money, toRefund, toVerdict } from './mapping.js';
import { SIGNATURE_HEADER } from './protocol.js';

const reference = z.string().min(1).max(255);
const callbackSchema = z.discriminatedUnion('type', [
  details.extend({ type: z.literal('verdict'), reference, outcome: z.enum(BRIDGE_OUTCOMES) }),
  z.object({
    type: z.enum(['chargeback', 'chargeback-reversed']),
    reference,
    id: reference,
    amount: replyText,
    currency: replyText,
  }),
  z.object({ type: z.literal('refund'), reference, id: reference, refundReference: replyText, ...money }),
  z.object({ type: z.literal('instrument-closed'), token: z.string().min(1) }),
]);

export function readCallback(callback: IncomingCallback, secret: string | undefined): CallbackReading {
  const reason = secret === undefined ? undefined : timedSignatureFault(callback, SIGNATURE_HEADER, secret);
  if (reason !== undefined) return { accepted: false, reason };
  const notice = readNotice(callback.body.toString('utf8'));
  if (!notice) return { accepted: false, reason: "The body is not one of the protocol's callbacks." };

  const acknowledgement = { contentType: 'application/json', body: '{"received":true}' };
  if (secret !== undefined) return { accepted: true, notices: [notice], acknowledgement };
  if (notice.type !== 'verdict' && notice.type !== 'refund') {
    return {
      accepted: false,
      reason: `A callback of type "${notice.type}" must be signed. Give this gateway a "secret".`,
    };
  }
  return { accepted: true, notices: [{ type: 'recheck', reference: notice.reference }], acknowledgement };
}

/** What a callback claims, or undefined if it is not in the protocol. */
function readNotice(text: string): CallbackNotice | undefined {
  const body = callbackSchema.safeParse(parseJson(text)).data;
  if (!body) return undefined;
  if (body.type === 'verdict') {
    const verdict = toVerdict(body.outcome, body);
    return verdict && { type: 'verdict', reference: body.reference, gatewayId: body.id, verdict };
  }
  if (body.type === 'refund') {
    const refund = toRefund({ ...body, reference: body.refundReference });
    return refund && { type: 'refund', reference: body.reference, refund };
  }
  if (body.type === 'instrument-closed') return body;
  const amountMinor = minorUnitsOf(body.amount, body.currency);
  return { type: body.type, reference: body.reference, id: body.id, amountMinor };
}
