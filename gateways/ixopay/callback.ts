import { z } from 'zod';
import { parseJson } from '../../platform/transport.js';
import type { CallbackNotice, CallbackReading, IncomingCallback, Verdict } from '../gateway.js';
import { lenient, minorUnitsOf, replyText } from '../replies.js';
import type { IxopayApi } from './api.js';
import { errorResult, isMarkedAsRegistering, pendingVerdict, successVerdict, transactionSchema } from './mapping.js';
import { signatureFault } from './signature.js';

const FOLLOW_UP_TYPES = new Set(['CAPTURE', 'VOID', 'REFUND']);
const OUR_TYPES = new Set(['DEBIT', 'PREAUTHORIZE', 'REGISTER', 'PAYOUT', ...FOLLOW_UP_TYPES]);
const OUR_REFERENCE = /^[A-Za-z0-9]{30}$/;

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
  /** Present when reconciliation or settlement has changed the status, amount or currency. */
  notificationSource: lenient(z.enum(['reconciliation', 'settlement'])),
  originalCurrency: replyText,
  chargebackData: lenient(disputeSchema),
  chargebackReversalData: lenient(disputeSchema),
});
type Notification = z.infer<typeof notificationSchema>;

export async function readCallback(
  api: IxopayApi,
  callback: IncomingCallback,
  secret: string,
  callbackUrl?: string,
): Promise<CallbackReading> {
  const reason = signatureFault(callback, secret, callbackUrl);
  if (reason !== undefined) return { accepted: false, reason };
  const notification = notificationSchema.safeParse(parseJson(callback.body.toString('utf8'))).data;
  const notices = notification && (await noticesOf(api, notification));
  if (!notices) return { accepted: false, reason: 'The body is not an IXOPAY notification.' };
  return { accepted: true, notices, acknowledgement: { contentType: 'text/plain', body: 'OK' } };
}

async function noticesOf(api: IxopayApi, notification: Notification): Promise<CallbackNotice[] | undefined> {
  const { transactionType, merchantTransactionId: reference, uuid: gatewayId, referenceUuid, result } = notification;
  if (transactionType.startsWith('CHARGEBACK')) return result === 'OK' ? disputeNotices(notification) : [];
  if (!OUR_TYPES.has(transactionType)) return [];
  const isFromPortal = FOLLOW_UP_TYPES.has(transactionType) && !OUR_REFERENCE.test(reference ?? '');
  if (isFromPortal && result === 'OK' && referenceUuid !== undefined)
    return portalNotices(api, notification, referenceUuid);
  if (reference === undefined) return [];

  const {
    lastCardUpdateResult: update,
    networkTokenStatus,
    lastNetworkTokenUpdateResult,
  } = notification.extraData ?? {};
  const isAboutCard = (update ?? networkTokenStatus ?? lastNetworkTokenUpdateResult) !== undefined;
  if (isAboutCard && notification.notificationSource === undefined) {
    // Its `OK` is the update's. A payment's own result can carry the same fields, so that is asked for.
    const isUpdateAlone = update !== undefined && transactionType === 'REGISTER';
    return [
      ...(isUpdateAlone ? [] : [{ type: 'recheck', reference } as const]),
      ...(update === 'closed' ? [{ type: 'instrument-closed', token: gatewayId, reference, gatewayId } as const] : []),
    ];
  }
  const verdict = verdictOf(notification);
  if (!verdict) return [{ type: 'recheck', reference }];
  if (notification.notificationSource !== undefined) verdict.freshness = 'CURRENT';
  return [{ type: 'verdict', reference, gatewayId, verdict }];
}

/** Undefined where the callback alone settles nothing. */
function verdictOf(notification: Notification): Verdict | undefined {
  const { transactionType, uuid: gatewayId, result, currency, originalCurrency = currency } = notification;
  if (result === 'PENDING') return pendingVerdict(gatewayId, notification);
  if (result === 'OK') {
    const registers = transactionType === 'REGISTER' || isMarkedAsRegistering(notification);
    const purpose = { type: transactionType.toLowerCase(), registers };
    return originalCurrency === currency ? successVerdict(gatewayId, purpose, notification) : undefined;
  }
  if (result !== 'ERROR') return undefined;
  const failure = errorResult(notification);
  if (failure.outcome === 'SOFT_DECLINE' || failure.outcome === 'HARD_DECLINE') return failure;
  // Whatever the code, the provider's own books say that no money came.
  const { code, message } = failure;
  return notification.notificationSource && { outcome: 'SOFT_DECLINE', gatewayId, code, message };
}

/** A capture, void or refund that Episodic did not ask for is news about the transaction that it refers to. */
async function portalNotices(
  api: IxopayApi,
  notification: Notification,
  gatewayId: string,
): Promise<CallbackNotice[] | undefined> {
  const { transactionType, uuid, amount, currency } = notification;
  if (transactionType === 'VOID') {
    const verdict: Verdict = {
      outcome: 'HARD_DECLINE',
      cancelled: true,
      gatewayId,
      code: 'VOID',
      message: 'Voided at IXOPAY.',
    };
    return [{ type: 'verdict', gatewayId, verdict }];
  }
  if (transactionType === 'CAPTURE') {
    const captured = successVerdict(uuid, { type: 'capture', registers: false }, notification);
    return [{ type: 'verdict', gatewayId, verdict: { ...captured, gatewayId } }];
  }
  const amountMinor = minorUnitsOf(amount, currency);
  if (amountMinor === undefined) return undefined;
  return [{ type: 'refund', gatewayId: await api.paymentBehind(gatewayId), refund: { id: uuid, amountMinor } }];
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
