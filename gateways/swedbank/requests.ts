import { createHash } from 'node:crypto';
import type { MinorUnits } from '../../schedule/terms.js';
import type { GatewayRequest } from '../gateway.js';
import type { SwedbankInstrument, SwedbankOptions } from './check.js';

export const EXPAND = '?$expand=paid,failed,financialtransactions,payeeinfo,metadata';

export interface Payee {
  payeeId: string;
  payeeName?: string;
  termsOfServiceUrl?: string;
  numericReferences: boolean;
  callbackUrl?: string;
}

/**
 * A merchant who handles settlement may send only 12 digits. Two references can then collide, and Swedbank Pay refuses
 * the second as a duplicate, which goes to a person. Changing this derivation would defeat the duplicate check.
 */
export function payeeReference(reference: string, numeric: boolean): string {
  if (!numeric) return reference;
  const hash = createHash('sha256').update(reference).digest().readBigUInt64BE();
  return String(10n ** 11n + (hash % (9n * 10n ** 11n)));
}

function basisPoints(percent: string): number {
  const [whole = '', fraction = ''] = percent.split('.');
  return Number(whole + fraction.padEnd(2, '0'));
}

/** The VAT within an amount, with a half rounded up. */
export function vatAmount(amountMinor: MinorUnits, vatPercent: string): MinorUnits {
  const rate = BigInt(basisPoints(vatPercent));
  const gross = 10_000n + rate;
  return Number((2n * BigInt(amountMinor) * rate + gross) / (2n * gross));
}

function descriptionOf({ description, episode }: GatewayRequest): string {
  if (description) return description;
  return episode === 0 ? 'First payment' : `Payment ${episode}`;
}

/** The order lines must add up to the amount in every operation, so each has one line for its own. */
function amounts(request: GatewayRequest, { vatPercent }: SwedbankOptions): object {
  const totals = { amount: request.amountMinor, vatAmount: vatAmount(request.amountMinor, vatPercent) };
  const line = {
    reference: `E${request.episode}`,
    name: descriptionOf(request),
    type: 'SERVICE',
    class: 'Subscription',
    quantity: 1,
    quantityUnit: 'pcs',
    unitPrice: request.amountMinor,
    vatPercent: basisPoints(vatPercent),
  };
  return { ...totals, orderItems: [{ ...line, ...totals }] };
}

/** A charge on a token or, without one, a purchase or card check on the payment page that makes one. */
export function orderBody(
  request: GatewayRequest,
  instrument: SwedbankInstrument | undefined,
  options: SwedbankOptions,
  payee: Payee,
): object {
  const { reference, currency, customer } = request;
  const { payeeId, payeeName, callbackUrl } = payee;
  const { language, productCategory, subsite, billingAddress } = options;
  const paymentorder = {
    currency,
    ...(request.amountMinor > 0 && amounts(request, options)),
    description: descriptionOf(request),
    userAgent: 'episodic',
    language,
    urls: { callbackUrl },
    payeeInfo: {
      payeeId,
      payeeName,
      payeeReference: payeeReference(reference, payee.numericReferences),
      orderReference: request.merchantRef ?? reference,
      productCategory,
      subsite,
    },
    payer: {
      payerReference: instrument?.payerReference ?? customer?.reference,
      email: customer?.email,
      billingAddress,
    },
    metadata: { reference },
    ...(instrument ? tokenFields(instrument) : setUpFields(request, options, payee)),
  };
  return { paymentorder };
}

function tokenFields({ type, token }: SwedbankInstrument): object {
  return type === 'RECURRENCE'
    ? { operation: 'Recur', recurrenceToken: token }
    : { operation: 'UnscheduledPurchase', unscheduledToken: token };
}

function setUpFields({ initial, amountMinor }: GatewayRequest, { tokenType }: SwedbankOptions, payee: Payee): object {
  const returnUrl = initial?.returnUrl;
  return {
    operation: amountMinor === 0 ? 'Verify' : 'Purchase',
    [tokenType === 'RECURRENCE' ? 'generateRecurrenceToken' : 'generateUnscheduledToken']: true,
    restrictedToInstruments: ['CreditCard'],
    urls: {
      hostUrls: returnUrl === undefined ? undefined : [new URL(returnUrl).origin],
      completeUrl: returnUrl,
      cancelUrl: returnUrl,
      callbackUrl: payee.callbackUrl,
      termsOfServiceUrl: payee.termsOfServiceUrl,
    },
  };
}

/** A capture, a cancellation or a reversal. */
export function transactionBody(request: GatewayRequest, options: SwedbankOptions, payee: Payee): object {
  return {
    transaction: {
      description: descriptionOf(request),
      payeeReference: payeeReference(request.reference, payee.numericReferences),
      ...(request.operation !== 'VOID' && amounts(request, options)),
    },
  };
}
