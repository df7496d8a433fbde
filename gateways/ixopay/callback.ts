import { z } from 'zod';
import { parseJson } from '../../platform/transport.js';
import type { CallbackNotice, CallbackReading, IncomingCallback } from '../gateway.js';
import { lenient, minorUnitsOf, replyText } from '../replies.js';
import { errorResult, successVerdict, transactionSchema } from './mapping.js';
import { REGISTRATION_MARK } from './requests.js';
import { signatureFault } from './signature.js';

const OUR_TYPES = new Set(['DEBIT', 'PREAUTHORIZE', 'REGISTER', 'PAYOUT', 'CAPTURE', 'VOID', 'REFUND']);

const disputeSchema = z.object({
  originalUuid: replyText,
  originalMerchantTransactionId: replyText,
  chargebackUuid: replyText,
  amount: replyText,
  currency: replyText,
});

const notificationSchema = transactionSchema.extend({
  result: z.string(),
  uuid: z.string().min(1),
  transactionType: z.string().toUpperCase(),
  merchantMetaData: replyText,
  chargebackData: lenient(disputeSchema),
  chargebackReversalData: lenient(disputeSchema),
});
type Notification = z.infer<typeof notificationSchema>;

export function readCallback(callback: IncomingCallback, secret: string, callbackUrl?: string): CallbackReading {
  const reason = signatureFault(callback, secret, callbackUrl);
  if (reason !== undefined) return { accepted: false, reason };
  const notices = readNotices(callback.body.toString('utf8'));
  if (!notices) return { accepted: false, reason: 'The body is not an IXOPAY notification.' };
  return { accepted: true, notices, acknowledgement: { contentType: 'text/plain', body: 'OK' } };
}

/** What a callback whose signature holds has to say, or undefined if it is not a notification. */
function readNotices(text: string): CallbackNotice[] | undefined {
  const notification = notificationSchema.safeParse(parseJson(text)).data;
  if (!notification) return undefined;
  const { transactionType, merchantTransactionId: reference, uuid: gatewayId, result } = notification;
  if (transactionType.startsWith('CHARGEBACK')) return result === 'OK' ? disputeNotices(notification) : [];
  if (reference === undefined || !OUR_TYPES.has(transactionType)) return [];

  if (result === 'OK') {
    const registers = transactionType === 'REGISTER' || !!notification.merchantMetaData?.startsWith(REGISTRATION_MARK);
    const verdict = successVerdict(gatewayId, { type: transactionType.toLowerCase(), registers });
    return [{ type: 'verdict', reference, gatewayId, verdict }];
  }
  if (result === 'PENDING') return [{ type: 'verdict', reference, gatewayId, verdict: { outcome: result, gatewayId } }];
  const verdict = result === 'ERROR' ? errorResult(notification) : undefined;
  return verdict?.outcome === 'SOFT_DECLINE' || verdict?.outcome === 'HARD_DECLINE'
    ? [{ type: 'verdict', reference, gatewayId, verdict }]
    : [{ type: 'recheck', reference }];
}

function disputeNotices(notification: Notification): CallbackNotice[] | undefined {
  const reversed = notification.transactionType === 'CHARGEBACK-REVERSAL';
  const dispute = reversed ? notification.chargebackReversalData : notification.chargebackData;
  if (!dispute) return undefined;
  return [
    {
      type: reversed ? 'chargeback-reversed' : 'chargeback',
      id: dispute.chargebackUuid ?? notification.uuid,
      reference: dispute.originalMerchantTransactionId,
      gatewayId: dispute.originalUuid,
      amountMinor: minorUnitsOf(dispute.amount, dispute.currency),
    },
  ];
}
