import { formatAmount } from '../../schedule/money.js';
import type { GatewayRequest } from '../gateway.js';
import type { BlinkOptions } from './check.js';

/** Blink's longest delay. When it runs out Blink captures the payment by itself. */
const CAPTURE_DELAY_DAYS = 30;

/** Blink wants a JSON number, and none for a card check. No amount has more digits than one can carry exactly. */
function amountOf({ amountMinor, currency }: GatewayRequest): number | undefined {
  return amountMinor === 0 ? undefined : Number(formatAmount(amountMinor, currency));
}

function captureDelay({ capture, amountMinor }: GatewayRequest): number | undefined {
  return capture === 'MANUAL' && amountMinor > 0 ? CAPTURE_DELAY_DAYS : undefined;
}

/** Whatever is left out is copied from the original, the amount included. The reference has had two names. */
export function rerunBody(request: GatewayRequest): object {
  return {
    amount: amountOf(request),
    transaction_unique: request.reference,
    reference: request.reference,
    delay_capture_days: captureDelay(request),
  };
}

export function intentBody(request: GatewayRequest, callbackUrl: string | undefined): object {
  return {
    transaction_type: request.amountMinor === 0 ? 'VERIFY' : 'SALE',
    payment_type: 'credit-card',
    amount: amountOf(request),
    currency: request.currency,
    delay_capture_days: captureDelay(request),
    return_url: request.initial?.returnUrl,
    notification_url: callbackUrl,
  };
}

export function cardPaymentBody(request: GatewayRequest, intent: string, options: BlinkOptions): object {
  const { device, billingAddress } = options;
  return {
    payment_intent: intent,
    paymentToken: request.instrument?.token,
    // The customer is present, with 3-D Secure.
    type: 1,
    raw_amount: amountOf(request),
    transaction_unique: request.reference,
    // This comes back when the transaction is read, and is what ties a notification to the initial payment.
    merchant_data: JSON.stringify({ initialReference: request.reference, cardCheck: request.amountMinor === 0 }),
    customer_name: request.customer?.name,
    customer_email: request.customer?.email,
    customer_address: billingAddress?.address,
    customer_postcode: billingAddress?.postcode,
    device_timezone: device?.timezone,
    device_capabilities: device?.capabilities,
    device_accept_language: device?.acceptLanguage,
    device_screen_resolution: device?.screenResolution,
    remote_address: device?.ipAddress,
  };
}

/** Blink requires these, and passes them to the issuer as the browser's. A compressed reply could not be read. */
export function browserHeaders({ device }: BlinkOptions): Record<string, string> {
  const browser = device && { 'user-agent': device.userAgent, accept: device.accept };
  return { ...browser, 'accept-encoding': 'identity', 'accept-charset': 'utf-8' };
}

function captureBody(request: GatewayRequest): object {
  return { amount: amountOf(request), transaction_unique: request.reference };
}

function cancelBody({ reference }: GatewayRequest): object {
  return { note: reference };
}

export function refundsEverything({ amountMinor, original }: GatewayRequest): boolean {
  return amountMinor === original?.amountMinor;
}

function refundBody(request: GatewayRequest): object {
  return { partial_refund: !refundsEverything(request), amount: amountOf(request), reference: request.reference };
}

export const BODY_BY_ACTION = { captures: captureBody, cancels: cancelBody, refunds: refundBody };
