import { parseFields } from '../../platform/parse-fields.js';
import { HOUR_MS, MINUTE_MS } from '../../schedule/civil-date.js';
import { invalidRequest } from '../checks.js';
import type { GatewayRequest, NotSent } from '../gateway.js';
import { notSent } from '../results.js';
import { toStripeAmount } from './amounts.js';
import { instrumentSchema, type Options, optionsSchema } from './check.js';

/** Stripe closes a page from 30 minutes to 24 hours after it makes it. The margins are for clocks and slow calls. */
const SHORTEST_PAGE_MS = 35 * MINUTE_MS;
const LONGEST_PAGE_MS = 24 * HOUR_MS - 5 * MINUTE_MS;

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

/** A list, which Stripe takes as `a[0]=x&a[1]=y`. */
export function indexed(values: string[] = []): Form {
  return Object.fromEntries(values.entries());
}

function metadataOf({ reference, scheduleId, episode, initial, merchantRef }: GatewayRequest): Form {
  return {
    episodic_reference: reference,
    episodic_schedule: scheduleId,
    episodic_episode: episode,
    episodic_initial: initial && true,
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

  const usage = request.agreement === 'INSTALMENT' ? 'installment' : 'recurring';
  const confirmation: Form = {
    customer: instrument.data.customer,
    payment_method: instrument.data.token,
    confirm: true,
    return_url: initial?.returnUrl,
    payment_method_options: { card: { [initial ? 'setup_credential_usage' : 'stored_credential_usage']: usage } },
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

/** In seconds. Undefined leaves the page its 24 hours. */
function pageClosesAt({ initial, requestedAt }: GatewayRequest): number | undefined {
  const openMs = (initial?.expiresAt ?? Infinity) - requestedAt;
  return openMs > LONGEST_PAGE_MS ? undefined : Math.floor((requestedAt + Math.max(openMs, SHORTEST_PAGE_MS)) / 1000);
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
  const known = request.initial?.replaces?.customer ?? options.customer;
  const customer: Form =
    known === undefined
      ? { customer_creation: 'always', customer_email: request.customer?.email }
      : { customer: known };
  const returnUrl = request.initial?.returnUrl;
  return {
    path: '/v1/checkout/sessions',
    form: {
      ...purpose,
      ...customer,
      metadata,
      success_url: returnUrl,
      cancel_url: returnUrl,
      expires_at: pageClosesAt(request),
      allowed_payment_method_types: indexed(options.paymentMethodTypes),
      // Some accounts have it on, with no switch, and it forbids saving the method.
      managed_payments: { enabled: false },
    },
  };
}
