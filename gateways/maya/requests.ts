import { z } from 'zod';
import { DAY_MS, HOUR_MS, type Instant, SECOND_MS } from '../../schedule/civil-date.js';
import { formatAmount } from '../../schedule/money.js';
import type { GatewayRequest } from '../gateway.js';
import type { VaultedCard } from './check.js';

const MANILA_OFFSET_MS = 8 * HOUR_MS;

/** A payment can be voided until midnight GMT+8, and refunded only from then. */
export function secondsUntilCutOff(now: Instant): number {
  return Math.ceil((DAY_MS - ((now + MANILA_OFFSET_MS) % DAY_MS)) / SECOND_MS);
}

/** Maya wants a JSON number. No amount has more digits than one can carry exactly. */
function money({ amountMinor, currency }: GatewayRequest): object {
  return { amount: Number(formatAmount(amountMinor, currency)), currency };
}

function redirectUrl({ initial }: GatewayRequest): object | undefined {
  const url = initial?.returnUrl;
  return url === undefined ? undefined : { success: url, failure: url, cancel: url };
}

export function customerBody({ customer, gatewayOptions }: GatewayRequest): object {
  const names = customer?.name?.trim().split(/\s+/) ?? [];
  const lastName = names.length > 1 ? names.pop() : undefined;
  return {
    firstName: names.join(' ') || undefined,
    lastName,
    contact: customer?.email === undefined ? undefined : { email: customer.email },
    billingAddress: gatewayOptions?.billingAddress,
  };
}

/** No reference goes with it: a verification found under the reference would pass for the payment. */
export function vaultBody(request: GatewayRequest): object {
  const { instrument } = request;
  // A customer that the merchant made may have a default card, which the merchant's own code relies on.
  return {
    paymentTokenId: instrument?.token,
    isDefault: instrument?.customerId === undefined,
    redirectUrl: redirectUrl(request),
  };
}

export function paymentBody(request: GatewayRequest, customerId: string): object {
  const { reference, capture, scheduleId, merchantRef, description } = request;
  return {
    totalAmount: money(request),
    requestReferenceNumber: reference,
    authorizationType: capture === 'MANUAL' ? 'NORMAL' : undefined,
    redirectUrl: redirectUrl(request),
    // A payment does not name its customer, which a look-up needs if a crash lost the id of one just created.
    metadata: { customerId, scheduleId, merchantRef, description },
  };
}

export function captureBody(request: GatewayRequest): object {
  return { requestReferenceNumber: request.reference, captureAmount: money(request) };
}

/** `reason` is the one field that Maya's lists of voids and refunds are known to return. */
export function voidBody({ reference }: GatewayRequest): object {
  return { reason: reference };
}

export function refundBody(request: GatewayRequest): object {
  return { ...voidBody(request), totalAmount: money(request) };
}

export function cardPath({ customerId, token }: VaultedCard): string {
  return `/customers/${encodeURIComponent(customerId)}/cards/${encodeURIComponent(token)}`;
}

/** A capture is a payment of its own, and it is that one which can be refunded. */
export function paymentPathOf({ original }: GatewayRequest): string | undefined {
  const id = z.guid().safeParse(original?.data?.capturePaymentId ?? original?.gatewayId).data;
  return id === undefined ? undefined : `/payments/${id}`;
}
