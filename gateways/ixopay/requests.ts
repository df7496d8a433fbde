import { parseFields } from '../../platform/parse-fields.js';
import { formatAmount } from '../../schedule/money.js';
import { invalidRequest } from '../checks.js';
import type { GatewayRequest, NotSent } from '../gateway.js';
import { notSent } from '../results.js';
import { MAX_TEXT_LENGTH, needsRegistering, optionsSchema } from './check.js';
import type { Purpose } from './mapping.js';

export interface Transaction {
  type: 'debit' | 'preauthorize' | 'register' | 'payout' | 'capture' | 'void' | 'refund' | 'deregister';
  body: Record<string, unknown>;
}

/** Starts the `merchantMetaData` of a transaction that stores a card, since a callback has no other way to show it. */
export const REGISTRATION_MARK = 'episodic:register';

function registersCard({ operation, initial, instrument }: GatewayRequest): boolean {
  return operation === 'CHARGE' && initial !== undefined && needsRegistering(instrument);
}

function transactionType(request: GatewayRequest): Transaction['type'] {
  const { operation } = request;
  if (operation !== 'CHARGE') return ({ CAPTURE: 'capture', VOID: 'void', REFUND: 'refund' } as const)[operation];
  if (request.amountMinor === 0) return 'register';
  if (request.kind === 'PAYOUT') return 'payout';
  return request.capture === 'MANUAL' ? 'preauthorize' : 'debit';
}

export function purposeOf(request: GatewayRequest): Purpose {
  return { type: transactionType(request), registers: registersCard(request) };
}

export function planTransaction(request: GatewayRequest, callbackUrl: string | undefined): Transaction | NotSent {
  const type = transactionType(request);
  const { reference: merchantTransactionId, merchantRef, description, currency } = request;
  const money =
    type === 'register' || type === 'void' ? {} : { amount: formatAmount(request.amountMinor, currency), currency };
  const body = { merchantTransactionId, merchantMetaData: merchantRef, ...money };

  if (request.operation !== 'CHARGE') {
    const referenceUuid =
      (type === 'refund' ? request.original?.data?.capture : undefined) ?? request.original?.gatewayId;
    if (referenceUuid === undefined) return notSent('INVALID', "IXOPAY's UUID for the payment is not known.");
    return { type, body: { ...body, referenceUuid, ...(type === 'refund' && { callbackUrl, description }) } };
  }

  const registering = registersCard(request);
  if (!registering && needsRegistering(request.instrument)) return notSent('INVALID', 'No card has been registered.');
  if (type === 'register' && !registering) return notSent('INVALID', 'IXOPAY cannot check a card it has registered.');
  if (type === 'payout' && request.capture === 'MANUAL') return notSent('INVALID', 'IXOPAY cannot hold a payout.');
  const options = parseFields(optionsSchema, request.gatewayOptions ?? {}, 'gatewayOptions');
  if (!options.success) return invalidRequest(options.faults);

  const { customer, language, extraData, transactionIndicator = 'RECURRING' } = options.data;
  const token = request.instrument?.token;
  const returnUrl = request.initial?.returnUrl;
  const card = registering
    ? {
        transactionToken: token,
        merchantMetaData: `${REGISTRATION_MARK} ${merchantRef ?? ''}`.trim().slice(0, MAX_TEXT_LENGTH),
      }
    : { referenceUuid: token };
  const agreement = registering
    ? { withRegister: true, transactionIndicator: 'INITIAL' }
    : { transactionIndicator: request.initial ? 'CARDONFILE' : transactionIndicator };
  return {
    type,
    body: {
      ...body,
      ...card,
      ...((type === 'debit' || type === 'preauthorize') && agreement),
      description,
      language,
      extraData,
      callbackUrl,
      successUrl: returnUrl,
      cancelUrl: returnUrl,
      errorUrl: returnUrl,
      ...((request.customer ?? customer) && {
        customer: { identification: request.customer?.reference, email: request.customer?.email, ...customer },
      }),
    },
  };
}
