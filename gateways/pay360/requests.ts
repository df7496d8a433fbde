import { parseFields } from '../../platform/parse-fields.js';
import { formatAmount } from '../../schedule/money.js';
import { invalidRequest } from '../checks.js';
import type { GatewayRequest, NotSent } from '../gateway.js';
import { notSent } from '../results.js';
import {
  DEFAULT_CARD,
  instrumentFaults,
  instrumentSchema,
  type Options,
  optionsSchema,
  storedCardOf,
} from './check.js';

export interface Pay360Call {
  area: 'transactions' | 'sessions' | 'customers';
  /** What follows the installation's id. */
  path: string;
  body?: object;
}

const FOLLOW_UP_ACTIONS = { CAPTURE: 'capture', VOID: 'cancel', REFUND: 'refund' } as const;

export function usesHostedPage({ operation, initial, instrument }: GatewayRequest): boolean {
  return operation === 'CHARGE' && initial !== undefined && instrument === undefined;
}

function notification(callbackUrl: string | undefined): object | undefined {
  return callbackUrl === undefined ? undefined : { transactionNotification: { url: callbackUrl, format: 'REST_JSON' } };
}

/** Pay360's `merchantRef` is the only field it can be searched by, so the merchant's own goes in a custom field. */
function customFields({ merchantRef }: GatewayRequest, list: string): object | undefined {
  return merchantRef === undefined
    ? undefined
    : { [list]: [{ name: 'merchantRef', value: merchantRef, transient: false }] };
}

/** A string, as in Pay360's own examples, so that no float is involved. A card check has no amount. */
function amountOf({ amountMinor, currency }: GatewayRequest): string | undefined {
  return amountMinor === 0 ? undefined : formatAmount(amountMinor, currency);
}

function chargeFields(request: GatewayRequest): object {
  return {
    description: request.description,
    ...(request.capture === 'MANUAL' && request.amountMinor > 0 && { deferred: true }),
    ...(request.kind === 'PAYMENT' && { [request.agreement === 'INSTALMENT' ? 'instalment' : 'recurring']: true }),
  };
}

export function planCall(request: GatewayRequest, callbackUrl: string | undefined): Pay360Call | NotSent {
  const callbacks = notification(callbackUrl);
  if (request.operation !== 'CHARGE') return planFollowUp(request, FOLLOW_UP_ACTIONS[request.operation], callbacks);
  const options = parseFields(optionsSchema, request.gatewayOptions ?? {}, 'gatewayOptions');
  if (!options.success) return invalidRequest(options.faults);
  if (usesHostedPage(request)) return planHostedPage(request, options.data, callbacks);

  const use = { payout: request.kind === 'PAYOUT', initial: request.initial !== undefined };
  const faults = instrumentFaults(request.instrument, use);
  if (faults.length > 0) return invalidRequest(faults);
  const instrument = instrumentSchema.parse(request.instrument);
  const { reference: merchantRef, currency } = request;
  const transaction = { merchantRef, amount: amountOf(request), currency, ...chargeFields(request) };
  const { financialServices, do3DSecure } = options.data;
  const extras = { customFields: customFields(request, 'fieldState'), financialServices, callbacks };

  if (!use.payout && !use.initial) {
    // Without an amount, Pay360 would repeat the original's.
    if (request.amountMinor === 0) return notSent('INVALID', 'A repeat cannot be for zero.');
    return { area: 'transactions', path: `${instrument.token}/repeat`, body: { transaction, ...extras } };
  }

  const path = request.amountMinor === 0 ? 'verify' : use.payout ? 'payout' : 'payment';
  const { commerceType = path === 'payout' ? 'MOTO' : 'ECOM', billingAddress, recipient } = options.data;
  const { channel = commerceType === 'MOTO' ? 'MOTO' : 'WEB' } = options.data;
  const token = storedCardOf(instrument);
  return {
    area: 'transactions',
    path,
    body: {
      transaction: { ...transaction, commerceType, channel, ...(use.initial && { do3DSecure }) },
      paymentMethod: { ...(token === DEFAULT_CARD ? { fromCustomer: {} } : { cardToken: { token } }), billingAddress },
      customer:
        instrument.customerId === undefined ? { merchantRef: instrument.customerRef } : { id: instrument.customerId },
      ...(path === 'payout' && { recipient }),
      ...(path === 'verify' && { verification: { acquirerPaymentMethod: true } }),
      ...extras,
    },
  };
}

function planFollowUp(request: GatewayRequest, action: string, callbacks: object | undefined): Pay360Call | NotSent {
  const { original, operation, amountMinor, currency, reference: merchantRef } = request;
  if (original?.gatewayId === undefined) return notSent('INVALID', "Pay360's id for the payment is not known.");
  if (operation === 'CAPTURE' && amountMinor !== original.amountMinor) {
    return notSent('INVALID', 'Pay360 captures the whole amount only. Capture it all, then refund the difference.');
  }
  // The amount is always given, zero too: a refund without one is for everything.
  const money = operation === 'REFUND' ? { amount: formatAmount(amountMinor, currency), currency } : {};
  return {
    area: 'transactions',
    // A refund too names the hold, not its capture.
    path: `${encodeURIComponent(original.gatewayId)}/${action}`,
    body: { transaction: { merchantRef, ...money }, callbacks },
  };
}

function planHostedPage(request: GatewayRequest, options: Options, callbacks: object | undefined): Pay360Call {
  const { customer, currency } = request;
  const fixed = amountOf(request);
  return {
    area: 'sessions',
    path: fixed === undefined ? 'verify' : 'payments',
    body: {
      session: { returnUrl: { url: request.initial?.returnUrl }, skin: options.skin, ...callbacks },
      transaction: {
        merchantReference: request.reference,
        money: { currency, ...(fixed !== undefined && { amount: { fixed } }) },
        commerceType: options.commerceType,
        channel: options.channel,
        do3DSecure: options.do3DSecure,
        ...chargeFields(request),
      },
      customer: {
        identity: { merchantCustomerId: customer?.reference ?? request.scheduleId },
        details: { name: customer?.name, emailAddress: customer?.email, address: options.billingAddress },
      },
      financialServices: options.financialServices,
      features: { paymentMethodRegistration: 'always' },
      customFields: customFields(request, 'dataFieldOrTextFieldOrLabelField'),
      ...(fixed === undefined && { verification: { acquirerPaymentMethod: true } }),
    },
  };
}
