import { z } from 'zod';
import type { Schedule } from '../../client/resources.js';
import { type CivilDate, DAY_MS, type Instant, isCivilDate } from '../../schedule/civil-date.js';
import { amount, currency, oneOf, text, webAddress, wholeNumber } from '../../schedule/input/fields.js';
import { compact, isJsonObject } from '../../schedule/input/json.js';
import { quote } from '../../schedule/text/quote.js';
import { withReading } from '../../schedule/input/read.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { localDateOf } from '../../schedule/zone.js';
import {
  aboveZero,
  type FieldNames,
  instrumentOf,
  type NativeRequest,
  readFields,
  type Translation,
} from '../translation.js';
import { type RefusedFields, refuseFields } from '../refused-fields.js';
import { timeOfDayAt } from '../wall-time.js';

const DATE_TIME = /^\d{4}-\d\d-\d\dT(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{1,9})?(?:Z|[+-](?:0\d|1[0-4]):[0-5]\d)$/;

const dateTime = withReading(
  z
    .string()
    .regex(DATE_TIME)
    .refine((given) => isCivilDate(given.slice(0, 10))),
  { expected: 'a date and time with its offset, such as "2027-01-31T09:00:00+00:00"' },
);
const token = withReading(z.string().min(1), { expected: "a transaction's UUID or the gateway's token", secret: true });

const planSchema = z.strictObject({
  amount: amount.optional(),
  currency: currency.optional(),
  periodLength: wholeNumber(1, 365),
  periodUnit: oneOf(['DAY', 'WEEK', 'MONTH', 'YEAR']),
  startDateTime: dateTime.optional(),
  callbackUrl: webAddress.optional(),
  merchantMetaData: text.optional(),
});
export type Plan = z.output<typeof planSchema>;

export const startSchema = planSchema.extend({ registrationUuid: token.optional() });
export const updateSchema = startSchema.partial();
export type PlanUpdate = z.output<typeof updateSchema>;
export const continueSchema = z.strictObject({ continueDateTime: dateTime });

export const transactionSchema = z.strictObject({
  merchantTransactionId: text.optional(),
  amount: amount.optional(),
  currency: currency.optional(),
  transactionToken: token.optional(),
  referenceUuid: token.optional(),
  transactionIndicator: text.optional(),
  description: text.optional(),
  merchantMetaData: text.optional(),
  successUrl: webAddress.optional(),
  callbackUrl: webAddress.optional(),
  language: text.optional(),
  customer: z
    .strictObject({
      identification: text.optional(),
      firstName: text.optional(),
      lastName: text.optional(),
      email: text.optional(),
    })
    .optional(),
  schedule: planSchema.optional(),
});
export type Transaction = z.output<typeof transactionSchema>;
export type TransactionType = 'DEBIT' | 'PREAUTHORIZE' | 'REGISTER';

const AT_THE_GATEWAY = 'leave it out, or send this transaction to the gateway itself';
const CAPTURE_YOURSELF = 'leave it out and call capture when the time comes, or send a debit';
const NAME_A_TOKEN = 'register the account at the gateway, and give its UUID as referenceUuid';

/** From IXOPAY's reference, and from what its PHP client can send. */
export const REFUSED_IN_TRANSACTIONS: RefusedFields = {
  captureInMinutes: CAPTURE_YOURSELF,
  'extraData.captureInMinutes': CAPTURE_YOURSELF,
  surchargeAmount: 'add it to the amount',
  splits: AT_THE_GATEWAY,
  requestDcc: AT_THE_GATEWAY,
  dccData: AT_THE_GATEWAY,
  payByLink: "leave it out, and send the customer the reply's redirectUrl",
  paymentData: NAME_A_TOKEN,
  'customer.paymentData': NAME_A_TOKEN,
};

export const PLAN_NAMES: FieldNames = {
  instrument: 'registrationUuid',
  schedule: 'startDateTime',
  nextDate: 'startDateTime',
  'schedule.frequency': 'periodLength',
  calendar: 'periodLength',
  'calendar.frequency.unit': 'periodUnit',
  metadata: 'callbackUrl',
};

export function transactionNames(type: TransactionType): FieldNames {
  return {
    instrument: 'transactionToken',
    amount: 'schedule.amount',
    currency: type === 'REGISTER' ? 'schedule.currency' : 'currency',
    'initialPayment.amount': 'amount',
    'initialPayment.returnUrl': 'successUrl',
    'customer.reference': 'customer.identification',
    'customer.name': 'customer.lastName',
    schedule: 'schedule.startDateTime',
    'schedule.description': 'description',
    'schedule.merchantRef': 'merchantTransactionId',
  };
}

export interface Moment {
  date: CivilDate;
  timeOfDay: string;
  timeZone: string;
}

/** Months are counted at the merchant's own offset: in UTC, the 1st at 00:30+02:00 would be the 28th to the 31st. */
function zoneOf(given: string): string {
  const hours = Number(/([+-]\d\d):00$/.exec(given)?.[1] ?? 0);
  // The signs of these zones' names are the reverse of an offset's.
  return hours === 0 || hours < -12 ? 'UTC' : `Etc/GMT${hours > 0 ? '-' : '+'}${Math.abs(hours)}`;
}

export function isOverADayOld(given: string, now: Instant): boolean {
  return Date.parse(given) < now - DAY_MS;
}

/** IXOPAY charges at once for a time in the last 24 hours. Yesterday is never billed here, so it becomes now. */
export function momentOf(given: string, now: Instant): Moment {
  const timeZone = zoneOf(given);
  const stated = Date.parse(given);
  const wasYesterday = localDateOf(stated, timeZone) < localDateOf(now, timeZone) && !isOverADayOld(given, now);
  const at = wasYesterday ? now : stated;
  return { date: localDateOf(at, timeZone), timeOfDay: timeOfDayAt(at, timeZone), timeZone };
}

/** One failed charge stops the schedule, which IXOPAY calls ERROR. With no start, the first is one period from now. */
export function translatePlan(plan: Plan, now: Instant, description?: string): NativeRequest {
  const start = plan.startDateTime === undefined ? undefined : momentOf(plan.startDateTime, now);
  return {
    currency: plan.currency,
    amount: plan.amount,
    paidThrough: start === undefined ? localDateOf(now, 'UTC') : undefined,
    schedule: {
      startDate: start?.date,
      timeOfDay: start?.timeOfDay ?? timeOfDayAt(now, 'UTC'),
      timeZone: start?.timeZone ?? 'UTC',
      frequency: { unit: plan.periodUnit, quantity: plan.periodLength },
      terminator: { suspend: { failureCount: 1 } },
      description,
    },
  };
}

/** The transaction, with its schedule if it has one. A register is a card check. */
export function translateTransaction(transaction: Transaction, type: TransactionType, now: Instant): NativeRequest {
  const { schedule: plan, customer = {}, transactionToken, description } = transaction;
  const paid = type === 'REGISTER' ? 0 : aboveZero(transaction.amount, 'amount');
  const code = type === 'REGISTER' ? plan?.currency : transaction.currency;
  if (plan?.currency !== undefined && code !== undefined && plan.currency !== code) {
    throw InvalidInputError.at(
      'schedule.currency',
      `${quote(plan.currency)} differs from the transaction's ${code}; start the schedule separately instead`,
    );
  }
  const name = [customer.firstName, customer.lastName].filter((part) => part !== undefined).join(' ');
  return {
    ...(plan && { ...translatePlan(plan, now, description), amount: aboveZero(plan.amount, 'schedule.amount') }),
    instrument: transactionToken === undefined ? undefined : instrumentOf(transactionToken),
    currency: code,
    customer: { reference: customer.identification, name: name === '' ? undefined : name, email: customer.email },
    metadata: {
      transactionType: type,
      merchantTransactionId: transaction.merchantTransactionId,
      merchantMetaData: transaction.merchantMetaData ?? plan?.merchantMetaData,
    },
    initialPayment: { amount: paid, returnUrl: transaction.successUrl },
  };
}

/** The input of a native `update`, less the instrument and the labels. */
export function translateUpdate(update: PlanUpdate, current: Schedule, now: Instant): Record<string, unknown> {
  if (update.currency !== undefined && update.currency !== current.currency) {
    throw InvalidInputError.at(
      'currency',
      `${quote(update.currency)} differs from the schedule's ${current.currency}; cancel it and start another`,
    );
  }
  const next = update.startDateTime === undefined ? undefined : momentOf(update.startDateTime, now);
  const clock = next && { timeOfDay: next.timeOfDay, timeZone: next.timeZone };
  const { frequency } = current.schedule ?? {};
  const { periodUnit: unit = frequency?.unit, periodLength: quantity = frequency?.quantity } = update;
  const isNewPeriod = update.periodUnit !== undefined || update.periodLength !== undefined;
  return compact({
    amount: update.amount === undefined ? undefined : aboveZero(update.amount, 'amount'),
    nextDate: next?.date,
    calendar: isNewPeriod ? { frequency: compact({ ...frequency, unit, quantity }) } : undefined,
    schedule: clock,
  });
}

/** The body of a schedule's start, or of a debit, preauthorize or register with a `schedule`. */
export function translateIxopayBody(body: unknown, now: Instant): Translation {
  if (isJsonObject(body) && ('schedule' in body || 'merchantTransactionId' in body)) {
    const transaction = readFields(transactionSchema, body);
    refuseFields(body, REFUSED_IN_TRANSACTIONS);
    if (transaction.schedule === undefined) {
      throw InvalidInputError.at('schedule', 'is missing; give amount, currency, periodLength and periodUnit in it');
    }
    const type = transaction.amount === undefined ? 'REGISTER' : 'DEBIT';
    return { request: translateTransaction(transaction, type, now), fieldNames: transactionNames(type) };
  }
  const { registrationUuid, ...plan } = readFields(startSchema, body);
  const instrument = registrationUuid === undefined ? undefined : instrumentOf(registrationUuid);
  return { request: { ...translatePlan(plan, now), instrument }, fieldNames: PLAN_NAMES };
}
