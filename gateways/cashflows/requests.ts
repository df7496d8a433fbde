import { formatInstant } from '../../schedule/civil-date.js';
import { formatAmount } from '../../schedule/money.js';
import type { GatewayRequest } from '../gateway.js';
import type { CashflowsOptions } from './check.js';

export function makesParentJob({ initial, instrument }: GatewayRequest): boolean {
  return initial !== undefined && (!instrument || instrument.type === 'CARD_TOKEN');
}

/** A parent job, which the customer completes and which stores the card, or a child job charged under one. */
export function jobBody(request: GatewayRequest, options: CashflowsOptions, callbackUrl?: string): object {
  const { recurrenceCriteria, locale, billingAddress, recipientDetails, mcc, moto } = options;
  const emailAddress = request.customer?.email;
  const job = {
    type: 'Payment',
    amountToCollect: formatAmount(request.amountMinor, request.currency),
    currency: request.currency,
    locale,
    order: {
      orderNumber: request.reference,
      note: [request.merchantRef, request.description].filter(Boolean).join(': ') || undefined,
      billingAddress,
      billingIdentity: emailAddress === undefined ? undefined : { emailAddress },
    },
    recurrenceCriteria,
  };
  const parameters = {
    // A child job needs no webhook, but one is the only way to learn its reference after a lost reply.
    webhookUrl: callbackUrl,
    mcc,
    recipientDetails:
      recipientDetails &&
      JSON.stringify({ ...recipientDetails, dateOfBirth: recipientDetails.dateOfBirth.replaceAll('-', '') }),
  };
  if (!makesParentJob(request)) return { ...job, parentPaymentJobReference: request.instrument?.token, parameters };

  const { returnUrl, expiresAt } = request.initial ?? {};
  return {
    ...job,
    // On the hosted page the customer is present, whatever the schedule began with.
    options: ['IsRecurringPaymentJobParent', ...(moto && request.instrument ? ['IsMoto'] : [])],
    // The job could otherwise be paid for six months. Its children do not depend on this.
    expirationDateTimeUtc: expiresAt === undefined ? undefined : formatInstant(expiresAt),
    paymentMethodsToUse: ['card'],
    parameters: {
      ...parameters,
      ...(request.instrument && { token: request.instrument.token, cardHolderName: request.customer?.name }),
      returnUrlSuccess: returnUrl,
      returnUrlFailed: returnUrl,
      returnUrlCancelled: returnUrl,
    },
  };
}

export function captureBody({ amountMinor, currency }: GatewayRequest): object {
  return { amountToCapture: formatAmount(amountMinor, currency), isFinalCapture: true };
}

export function refundBody({ amountMinor, currency, reference }: GatewayRequest): object {
  return { amountToRefund: formatAmount(amountMinor, currency), refundNumber: reference };
}
