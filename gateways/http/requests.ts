import { formatInstant } from '../../schedule/civil-date.js';
import { formatAmount } from '../../schedule/money.js';
import type { GatewayRequest } from '../gateway.js';
import type { Collection } from './protocol.js';

const FOLLOW_UP_COLLECTIONS = { CAPTURE: 'captures', VOID: 'voids', REFUND: 'refunds' } as const;

export function collectionOf({ operation, kind }: GatewayRequest): Collection {
  if (operation !== 'CHARGE') return FOLLOW_UP_COLLECTIONS[operation];
  return kind === 'PAYOUT' ? 'payouts' : 'charges';
}

/** Fields beyond those of a plain charge appear only when a schedule uses them. */
export function requestBody(request: GatewayRequest): string {
  const { original, initial } = request;
  const expiresAt = initial?.expiresAt === undefined ? undefined : formatInstant(initial.expiresAt);
  return JSON.stringify({
    reference: request.reference,
    scheduleId: request.scheduleId,
    episode: request.episode,
    amount: formatAmount(request.amountMinor, request.currency),
    currency: request.currency,
    instrument: request.instrument,
    merchantRef: request.merchantRef,
    description: request.description,
    gatewayOptions: request.gatewayOptions,
    ...(request.agreement === 'INSTALMENT' && { agreement: 'INSTALMENT' }),
    ...(request.operation === 'CHARGE' && request.capture === 'MANUAL' && { capture: 'MANUAL' }),
    ...(initial && { initial: { returnUrl: initial.returnUrl, expiresAt }, customer: request.customer }),
    ...(original && { original: { reference: original.reference, id: original.gatewayId } }),
  });
}
