import { parseFields } from '../../platform/parse-fields.js';
import { formatAmount } from '../../schedule/money.js';
import { invalidRequest } from '../checks.js';
import type { GatewayRequest, NotSent } from '../gateway.js';
import { notSent } from '../results.js';
import { MAX_TEXT_LENGTH, needsRegistering, optionsSchema } from './check.js';
import { type Purpose, REGISTRATION_MARK } from './mapping.js';

export interface Transaction {
  type: 'debit' | 'preauthorize' | 'register' | 'payout' | 'capture' | 'void' | 'refund' | 'deregister';
  body: Record<string, unknown>;
}

function isUnscheduled({ gatewayOptions }: GatewayRequest): boolean {
  return gatewayOptions?.transactionIndicator === 'CARDONFILE-MERCHANT-INITIATED';
}

/** `RECURRING` must refer to an `INITIAL`, so a series that starts from a stored card registers it anew. */
function registersCard(request: GatewayRequest): boolean {
  const { operation, initial, instrument } = request;
  return operation === 'CHARGE' && initial !== undefined && (needsRegistering(instrument) || !isUnscheduled(request));
}

function indicatorOf(request: GatewayRequest): string {
  if (!isUnscheduled(request)) return request.initial ? 'INITIAL' : 'RECURRING';
  if (!request.initial) return 'CARDONFILE-MERCHANT-INITIATED';
  return needsRegistering(request.instrument) ? 'SINGLE' : 'CARDONFILE';
}

/** Only for a customer who is present. The hosted page reads the browser itself, and it may be another by then. */
function threeDSecureOf({ initial, instrument }: GatewayRequest, data: object | undefined): object | undefined {
  if (!initial || !data) return undefined;
  return instrument ? data : Object.fromEntries(Object.entries(data).filter(([name]) => !name.startsWith('browser')));
}

function transactionType(request: GatewayRequest): Transaction['type'] {
  const { operation } = request;
  if (operation !== 'CHARGE') return ({ CAPTURE: 'capture', VOID: 'void', REFUND: 'refund' } as const)[operation];
  if (request.amountMinor === 0) return 'register';
  if (request.kind === 'PAYOUT') return 'payout';
  return request.capture === 'MANUAL' ? 'preauthorize' : 'debit';
}

export function purposeOf(request: GatewayRequest): Purpose {
  const { instrument, currency } = request;
  return {
    type: transactionType(request),
    registers: registersCard(request),
    needsMark: !needsRegistering(instrument),
    currency,
  };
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
  const isNewCard = needsRegistering(request.instrument);
  if (!registering && isNewCard) return notSent('INVALID', 'No card has been registered.');
  if (type === 'register' && !isNewCard) return notSent('INVALID', 'IXOPAY cannot check a card it has registered.');
  if (type === 'payout' && request.capture === 'MANUAL') return notSent('INVALID', 'IXOPAY cannot hold a payout.');
  const options = parseFields(optionsSchema, request.gatewayOptions ?? {}, 'gatewayOptions');
  if (!options.success) return invalidRequest(options.faults);

  const { customer, language, extraData, threeDSecureData } = options.data;
  const token = request.instrument?.token;
  const returnUrl = request.initial?.returnUrl;
  const isPayment = type === 'debit' || type === 'preauthorize';
  return {
    type,
    body: {
      ...body,
      ...(isNewCard ? { transactionToken: token } : { referenceUuid: token }),
      ...(registering && {
        merchantMetaData: `${REGISTRATION_MARK} ${merchantRef ?? ''}`.trim().slice(0, MAX_TEXT_LENGTH),
      }),
      ...(registering && isPayment && { withRegister: true }),
      ...(type !== 'payout' && { transactionIndicator: indicatorOf(request) }),
      threeDSecureData: threeDSecureOf(request, threeDSecureData),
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
