import { parseFields } from '../../platform/parse-fields.js';
import { invalidRequest } from '../checks.js';
import type { GatewayRequest, NotSent } from '../gateway.js';
import { notSent } from '../results.js';
import { toStripeAmount } from './amounts.js';
import { instrumentSchema, type Options, optionsSchema } from './check.js';

export interface Form {
  [name: string]: string | number | boolean | undefined | Form;
}

export interface StripeCall {
  path: string;
  form: Form;
}

/** Stripe's form encoding, in which `{ a: { b: 1 } }` is `a[b]=1`. */
export function encodeForm(form: Form): string {
  const pairs = (fields: Form, prefix: string): [string, string][] =>
    Object.entries(fields).flatMap(([key, value]): [string, string][] => {
      const name = prefix === '' ? key : `${prefix}[${key}]`;
      if (value === undefined) return [];
      return typeof value === 'object' ? pairs(value, name) : [[name, String(value)]];
    });
  return new URLSearchParams(pairs(form, '')).toString();
}

function metadataOf({ reference, scheduleId, episode, merchantRef }: GatewayRequest): Form {
  return {
    episodic_reference: reference,
    episodic_schedule: scheduleId,
    episodic_episode: episode,
    merchant_ref: merchantRef,
  };
}

/** The one call that performs a request. Stripe compares a resend with the first, so nothing here may read a clock. */
export function planCall(request: GatewayRequest): StripeCall | NotSent {
  if (request.kind === 'PAYOUT') return notSent('INVALID', 'Payouts cannot be made through Stripe.');
  const amount = toStripeAmount(request.amountMinor, request.currency);
  if (amount === undefined) return notSent('INVALID', `Stripe cannot express this amount of ${request.currency}.`);
  if (request.operation === 'CHARGE') return planCharge(request, amount);

  const intentId = request.original?.gatewayId;
  if (intentId === undefined) return notSent('INVALID', "Stripe's id for the payment is not known.");
  const intentPath = `/v1/payment_intents/${encodeURIComponent(intentId)}`;
  switch (request.operation) {
    case 'CAPTURE':
      return { path: `${intentPath}/capture`, form: { amount_to_capture: amount } };
    case 'VOID':
      return { path: `${intentPath}/cancel`, form: {} };
    case 'REFUND':
      return { path: '/v1/refunds', form: { payment_intent: intentId, amount, metadata: metadataOf(request) } };
  }
}

function paymentFields(request: GatewayRequest, options: Options): Form {
  return {
    description: request.description,
    metadata: metadataOf(request),
    capture_method: request.capture === 'MANUAL' ? 'manual' : undefined,
    setup_future_usage: request.initial ? 'off_session' : undefined,
    statement_descriptor_suffix: options.statementDescriptorSuffix,
    receipt_email: options.receiptEmail,
  };
}

function planCharge(request: GatewayRequest, amount: number): StripeCall | NotSent {
  const { initial } = request;
  const options = parseFields(optionsSchema, request.gatewayOptions ?? {}, 'gatewayOptions');
  if (!options.success) return invalidRequest(options.faults);
  if (initial && !request.instrument) return planHostedPage(request, amount, options.data);
  const instrument = parseFields(instrumentSchema, request.instrument, 'instrument');
  if (!instrument.success) return invalidRequest(instrument.faults);

  const confirmation: Form = {
    customer: instrument.data.customer,
    payment_method: instrument.data.token,
    confirm: true,
    return_url: initial?.returnUrl,
  };
  if (initial && initial.returnUrl === undefined) {
    confirmation.automatic_payment_methods = { enabled: true, allow_redirects: 'never' };
  }
  if (amount === 0) {
    return {
      path: '/v1/setup_intents',
      form: { ...confirmation, usage: 'off_session', metadata: metadataOf(request) },
    };
  }
  return {
    path: '/v1/payment_intents',
    form: {
      amount,
      currency: request.currency.toLowerCase(),
      ...confirmation,
      off_session: initial ? undefined : true,
      ...paymentFields(request, options.data),
    },
  };
}

function planHostedPage(request: GatewayRequest, amount: number, options: Options): StripeCall {
  const currency = request.currency.toLowerCase();
  const metadata = metadataOf(request);
  const price = { currency, unit_amount: amount, product_data: { name: request.description ?? request.scheduleId } };
  const purpose: Form =
    amount === 0
      ? { mode: 'setup', currency, setup_intent_data: { metadata } }
      : {
          mode: 'payment',
          line_items: { 0: { quantity: 1, price_data: price } },
          payment_intent_data: paymentFields(request, options),
          // The customer must pay the amount and currency that the ledger records.
          adaptive_pricing: { enabled: false },
        };
  const customer: Form =
    options.customer === undefined
      ? { customer_creation: 'always', customer_email: request.customer?.email }
      : { customer: options.customer };
  const returnUrl = request.initial?.returnUrl;
  return {
    path: '/v1/checkout/sessions',
    form: { ...purpose, ...customer, metadata, success_url: returnUrl, cancel_url: returnUrl },
  };
}
