import type { ChargeFunction } from 'episodic/worker';

/** Stands in for your provider's SDK. It moves no money, and declines one card. */
async function pay(payment: { card: string; amount: string; currency: string; idempotencyKey: string }) {
  return { id: `pay_${payment.idempotencyKey}`, isApproved: payment.card !== 'card_empty' };
}

/** Do not catch errors here. After an exception Episodic records UNKNOWN, and does not charge that episode again. */
export const charge: ChargeFunction = async ({ instrument, amount, currency, reference }) => {
  const { id, isApproved } = await pay({ card: instrument.token, amount, currency, idempotencyKey: reference });
  return isApproved
    ? { outcome: 'PAID', gatewayId: id }
    : { outcome: 'SOFT_DECLINE', gatewayId: id, code: '51', message: 'Insufficient funds' };
};
