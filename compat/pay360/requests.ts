import { z } from 'zod';
import { type Instant, isCivilDate } from '../../schedule/civil-date.js';
import { refuseCardNumbers } from '../../schedule/input/card-number.js';
import { amount, currency, flag, text, webAddress } from '../../schedule/input/fields.js';
import { isJsonObject } from '../../schedule/input/json.js';
import { withReading } from '../../schedule/input/read.js';
import { properZoneName } from '../../schedule/input/zone-name.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import type { JsonObject } from '../../schedule/terms.js';
import { localDateOf } from '../../schedule/zone.js';
import { type RefusedFields, refuseFields } from '../refused-fields.js';
import {
  aboveZero,
  type Amount,
  type FieldNames,
  instrumentOf,
  type NativeRequest,
  readFields,
  type Translation,
} from '../translation.js';

export const PAY360_ZONE = 'Europe/London';

/** Wider than the test for a card number, which Pay360's test cards and mistyped ones would pass. */
const DIGITS_ONLY = /^[\d\s-]+$/;

const optionalText = text.optional();

const paymentMethod = withReading(
  z.strictObject({
    card: z.strictObject({ pan: optionalText, cardToken: optionalText }).optional(),
    cardToken: z.strictObject({ token: text }).optional(),
    fromCustomer: z.strictObject({}).optional(),
  }),
  { expected: 'an object such as {"cardToken": {"token": "…"}}', secret: true },
);

/** The bodies of the transaction routes and of the hosted ones, which name the same things differently. */
const bodySchema = z.strictObject({
  transaction: z
    .strictObject({
      currency: currency.optional(),
      amount: amount.optional(),
      money: z.strictObject({ currency, amount: z.strictObject({ fixed: amount }) }).optional(),
      merchantRef: optionalText,
      merchantReference: optionalText,
      description: optionalText,
      commerceType: optionalText,
      channel: optionalText,
      deferred: flag.optional(),
    })
    .optional(),
  paymentMethod: paymentMethod.optional(),
  customer: z
    .strictObject({
      id: optionalText,
      merchantRef: optionalText,
      displayName: optionalText,
      email: optionalText,
      identity: z.strictObject({ merchantCustomerId: optionalText }).optional(),
      details: z.strictObject({ name: optionalText, emailAddress: optionalText }).optional(),
    })
    .optional(),
  session: z.strictObject({ returnUrl: z.strictObject({ url: webAddress }).optional() }).optional(),
  schedule: z.unknown().optional(),
});
export type Pay360Body = z.output<typeof bodySchema>;

export type PaymentType = 'PAYMENT' | 'VERIFY';

const FIXED_ONLY = 'give only money.amount.fixed';
const NO_VETO = 'Episodic cannot let a callback stop or undo a payment. Remove it, and decide before you call';

const REFUSED: RefusedFields = {
  'transaction.money.amount.choice': FIXED_ONLY,
  'transaction.money.amount.range': FIXED_ONLY,
  'transaction.money.amount.suggested': FIXED_ONLY,
  'session.preAuthCallback.url': NO_VETO,
  'session.postAuthCallback.url': NO_VETO,
  'callbacks.preAuthCallback.url': NO_VETO,
  'callbacks.postAuthCallback.url': NO_VETO,
};

/** The body of a repeat or an `addSchedule`, which charge the original's card. */
export function readBodyOnOriginal(given: unknown): Pay360Body {
  const body = readPay360Body(given);
  const ownCard = "this route charges the original's card. Remove it, or send a payment";
  refuseFields(given, {
    'transaction.money': 'give transaction.amount',
    'paymentMethod.card': ownCard,
    'paymentMethod.cardToken': ownCard,
  });
  if (body.paymentMethod?.fromCustomer !== undefined) {
    throw InvalidInputError.at('paymentMethod.fromCustomer', `is not supported; ${ownCard}`);
  }
  return body;
}

/** The schedule is left unchecked, because a fault in it must not stop the payment. */
export function readPay360Body(body: unknown): Pay360Body {
  refuseCardNumbers(body);
  const schedule = isJsonObject(body) ? (body.schedule ?? undefined) : undefined;
  const rest = isJsonObject(body) && 'schedule' in body ? { ...body, schedule: null } : body;
  refuseFields(body, REFUSED);
  const fields = readFields(bodySchema, rest);
  if (DIGITS_ONLY.test(fields.paymentMethod?.card?.pan ?? '')) {
    throw InvalidInputError.at(
      'paymentMethod.card.pan',
      "holds a card number, which Episodic never accepts; store the card with your gateway's own tokenising, " +
        'and send the token it gives you as paymentMethod.cardToken.token',
    );
  }
  if (fields.transaction?.deferred === true) {
    throw InvalidInputError.at(
      'transaction.deferred',
      'true is not supported; authorise at the gateway, and then call addSchedule on that transaction',
    );
  }
  return { ...fields, schedule };
}

export function merchantRefOf({ transaction }: Pay360Body): string | undefined {
  return transaction?.merchantRef ?? transaction?.merchantReference;
}

export function fieldNamesOf({ transaction, session }: Pay360Body): FieldNames {
  const isHosted = transaction?.money !== undefined || session !== undefined;
  const amountField = isHosted ? 'transaction.money.amount.fixed' : 'transaction.amount';
  return {
    amount: amountField,
    'initialPayment.amount': amountField,
    'initialPayment.returnUrl': 'session.returnUrl.url',
    currency: isHosted ? 'transaction.money.currency' : 'transaction.currency',
    instrument: 'paymentMethod',
    'customer.reference': isHosted ? 'customer.identity.merchantCustomerId' : 'customer.merchantRef',
    'customer.name': isHosted ? 'customer.details.name' : 'customer.displayName',
    'customer.email': isHosted ? 'customer.details.emailAddress' : 'customer.email',
    'gatewayOptions.commerceType': 'transaction.commerceType',
    'gatewayOptions.channel': 'transaction.channel',
  };
}

/** The payment alone. A verify is a card check. */
export function translatePayment(body: Pay360Body, type: PaymentType): NativeRequest {
  const { transaction = {}, paymentMethod: method, customer = {}, session } = body;
  const given = transaction.money?.amount.fixed ?? transaction.amount;
  const paid = type === 'VERIFY' ? undefined : aboveZero(given, fieldNamesOf(body).amount ?? '');
  const token = method?.cardToken?.token ?? method?.card?.cardToken ?? method?.card?.pan;
  return {
    instrument: token === undefined ? undefined : instrumentOf(token),
    currency: transaction.money?.currency ?? transaction.currency,
    amount: paid,
    customer: {
      reference: customer.merchantRef ?? customer.identity?.merchantCustomerId ?? customer.id,
      name: customer.displayName ?? customer.details?.name,
      email: customer.email ?? customer.details?.emailAddress,
    },
    metadata: { transactionType: type, merchantRef: merchantRefOf(body), description: transaction.description },
    initialPayment: { amount: paid ?? 0, returnUrl: session?.returnUrl?.url },
  };
}

function firstFixedDate({ fixed }: JsonObject): string | undefined {
  const dates = isJsonObject(fixed) ? fixed.dates : fixed;
  const texts = (Array.isArray(dates) ? dates : []).filter((date) => typeof date === 'string');
  return texts.filter(isCivilDate).sort()[0];
}

/** The definition is the native one already. After a payment, and with no `startDate`, today is paid for. */
export function translateSchedule(
  given: unknown,
  { followsPayment, now }: { followsPayment: boolean; now: Instant },
): Pick<NativeRequest, 'schedule' | 'paidThrough'> {
  if (!isJsonObject(given)) return { schedule: given };
  const schedule = { ...given, timeZone: given.timeZone ?? PAY360_ZONE };
  if (!followsPayment || (given.startDate ?? null) !== null) return { schedule };
  const zone = typeof schedule.timeZone === 'string' ? properZoneName(schedule.timeZone.trim()) : undefined;
  // A fixed date that is covered is then skipped rather than dropped, so the later ones keep their numbers.
  const startDate = firstFixedDate(given);
  return { schedule: { ...schedule, startDate }, paidThrough: localDateOf(now, zone ?? PAY360_ZONE) };
}

/** Any of Pay360's bodies. One with no card and no hosted page is read as an `addSchedule`. */
export function translatePay360Body(given: unknown, now: Instant): Translation {
  const body = readPay360Body(given);
  const { transaction, paymentMethod: method, session } = body;
  const stated: Amount | undefined = transaction?.money?.amount.fixed ?? transaction?.amount;
  const takesPayment = method !== undefined || session !== undefined || transaction?.money !== undefined;
  const payment = takesPayment
    ? translatePayment(body, stated === undefined ? 'VERIFY' : 'PAYMENT')
    : { currency: transaction?.currency, amount: stated };
  const followsPayment = !takesPayment || stated !== undefined;
  return {
    request: { ...payment, ...translateSchedule(body.schedule, { followsPayment, now }) },
    fieldNames: fieldNamesOf(body),
  };
}
