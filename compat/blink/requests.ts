import { z } from 'zod';
import { type CivilDate, type Instant, isCivilDate } from '../../schedule/civil-date.js';
import { Faults } from '../../schedule/input/faults.js';
import { amount, currency, oneOf, text, wholeNumber } from '../../schedule/input/fields.js';
import { isJsonObject } from '../../schedule/input/json.js';
import { MAX_COUNT } from '../../schedule/input/limits.js';
import { fieldPath, quote } from '../../schedule/text/quote.js';
import { withReading } from '../../schedule/input/read.js';
import { localDateOf } from '../../schedule/zone.js';
import { refuseFields } from '../refused-fields.js';
import { type FieldNames, instrumentOf, readFields, type Translation } from '../translation.js';
import { timeOfDayAt } from '../wall-time.js';

const BLINK_ZONE = 'Europe/London';
const USUAL_TIME_OF_DAY = '09:00:00';
const DAY_FIRST_EXAMPLE = 'a date as dd-MM-yyyy, such as "31-01-2027"';

export const UNITS = { days: 'DAY', weeks: 'WEEK', months: 'MONTH' } as const;

/** Year-first dates are read too: Blink's own lists have them, and they cannot be mistaken. */
function civilDateOf(given: string): CivilDate | undefined {
  const date = /^\d\d-\d\d-\d{4}$/.test(given) ? given.split('-').reverse().join('-') : given;
  return isCivilDate(date) ? date : undefined;
}

const dayFirstDate = withReading(z.string().refine(isCivilDate), {
  expected: DAY_FIRST_EXAMPLE,
  respell: (value) => (typeof value === 'string' ? (civilDateOf(value) ?? value) : value),
});

const FLAG_SPELLINGS = new Map<unknown, boolean>([
  ...[1, '1', 'true'].map((spelling) => [spelling, true] as const),
  ...[0, '0', 'false'].map((spelling) => [spelling, false] as const),
]);
const formFlag = withReading(z.boolean(), {
  expected: 'true or false',
  respell: (value) => FLAG_SPELLINGS.get(value) ?? value,
});

export const paymentType = oneOf(['fixed_schedule', 'variable_schedule']);
export type PaymentType = z.output<typeof paymentType>;

export const paymentToken = withReading(z.string().min(1), { expected: "the gateway's token", secret: true });

const repeatPaymentSchema = z.strictObject({
  payment_type: paymentType,
  payment_intent: paymentToken.optional(),
  transaction_unique: text.optional(),
  paymentToken: paymentToken.optional(),
  customer_name: text.optional(),
  customer_email: text.optional(),
  customer_address: text.optional(),
  customer_postcode: text.optional(),
  reference: text.optional(),
  currency: currency.optional(),
  frequency: oneOf(['days', 'weeks', 'months']).optional(),
  frequency_duration: wholeNumber(1, 1000).optional(),
  start_payment_date: dayFirstDate.optional(),
  first_amount: amount.optional(),
  recurring_amount: amount.optional(),
  is_limited_installments: formFlag.optional(),
  installments: wholeNumber(1, MAX_COUNT).optional(),
  final_amount: amount.optional(),
  final_payment_date: dayFirstDate.optional(),
  schedule_set: z.unknown().optional(),
  device_timezone: text.optional(),
  device_capabilities: text.optional(),
  device_accept_language: text.optional(),
  device_screen_resolution: text.optional(),
  remote_address: text.optional(),
});
export type RepeatPayment = z.output<typeof repeatPaymentSchema>;

const FIXED_REQUIRED = ['frequency', 'frequency_duration', 'recurring_amount', 'is_limited_installments'] as const;
const LIMITED_ONLY = ['installments', 'final_amount', 'final_payment_date'] as const;
const FIXED_ONLY = ['frequency', 'start_payment_date', 'first_amount', 'recurring_amount', ...LIMITED_ONLY];

const COMMON_NAMES: FieldNames = {
  instrument: 'paymentToken',
  'customer.name': 'customer_name',
  'customer.email': 'customer_email',
  'schedule.merchantRef': 'reference',
};

const FIXED_NAMES: FieldNames = {
  amount: 'recurring_amount',
  schedule: 'start_payment_date',
  'schedule.amounts': 'recurring_amount',
  'schedule.amounts[0]': 'first_amount',
  'schedule.finalAmount': 'final_amount',
  'schedule.finalDate': 'final_payment_date',
  'schedule.terminator': 'installments',
};

export function readRepeatPayment(body: unknown): RepeatPayment {
  const payment = readFields(repeatPaymentSchema, body);
  const unused = payment.payment_type === 'variable_schedule' ? FIXED_ONLY : [];
  refuseFields(body, {
    delay_capture_days: 'leave it out, and give later dates',
    ...Object.fromEntries(unused.map((field) => [field, 'a variable_schedule has only the payments in schedule_set'])),
  });
  return payment;
}

interface Calendar {
  firstDate: CivilDate | undefined;
  definition: object;
}

function fixedCalendar(payment: RepeatPayment, faults: Faults): Calendar {
  for (const field of FIXED_REQUIRED) {
    if (payment[field] === undefined) faults.add(field, 'is missing; a fixed_schedule needs it');
  }
  if (payment.is_limited_installments === true && payment.installments === undefined) {
    faults.add('installments', 'is missing; give it, or set is_limited_installments to false');
  }
  for (const field of payment.is_limited_installments === false ? LIMITED_ONLY : []) {
    if (payment[field] === undefined) continue;
    faults.add(field, 'does not apply to unlimited instalments; remove it, or set is_limited_installments to true');
  }
  if (payment.schedule_set !== undefined) faults.add('schedule_set', 'is for a variable_schedule; remove it');
  const { frequency, first_amount: firstAmount, start_payment_date: startDate } = payment;
  const definition = {
    startDate,
    frequency: { unit: frequency && UNITS[frequency], quantity: payment.frequency_duration, rate: 'FIXED' },
    terminator: { episodeLimit: payment.installments },
    amounts: firstAmount === undefined ? undefined : [firstAmount, payment.recurring_amount],
    finalAmount: payment.final_amount,
    finalDate: payment.final_payment_date,
  };
  return { firstDate: startDate, definition };
}

function variableCalendar({ schedule_set: set }: RepeatPayment, faults: Faults): Calendar {
  const entries = isJsonObject(set) ? Object.entries(set) : [];
  if (entries.length < 2) {
    faults.add('schedule_set', 'needs at least two dates; give an object such as {"31-01-2027": 20, "15-02-2027": 25}');
  }
  const payments = entries.map(([key, due]) => {
    const date = civilDateOf(key.trim());
    if (date === undefined) {
      faults.add(fieldPath('schedule_set', key), `${quote(key)} is not valid; give ${DAY_FIRST_EXAMPLE}`);
    }
    return { date: date ?? '', due };
  });
  payments.sort((first, second) => first.date.localeCompare(second.date, 'en'));
  const fixed = payments.map(({ date }) => date);
  return { firstDate: fixed[0], definition: { fixed, amounts: payments.map(({ due }) => due) } };
}

export function translateRepeatPayment(payment: RepeatPayment, now: Instant): Translation {
  const faults = new Faults();
  const isFixed = payment.payment_type === 'fixed_schedule';
  const today = localDateOf(now, BLINK_ZONE);
  const { firstDate = today, definition } = (isFixed ? fixedCalendar : variableCalendar)(payment, faults);
  faults.throwIfAny();

  // Blink takes a first payment dated today at once, however early in the morning.
  const time = timeOfDayAt(now, BLINK_ZONE);
  const timeOfDay = firstDate === today && time < USUAL_TIME_OF_DAY ? time : USUAL_TIME_OF_DAY;
  const { reference, paymentToken: token } = payment;
  return {
    request: {
      instrument: token === undefined ? undefined : instrumentOf(token),
      currency: payment.currency,
      amount: isFixed ? payment.recurring_amount : undefined,
      customer: { name: payment.customer_name, email: payment.customer_email },
      metadata: { reference, address: payment.customer_address, postcode: payment.customer_postcode },
      schedule: { ...definition, timeZone: BLINK_ZONE, timeOfDay, merchantRef: reference },
    },
    fieldNames: { ...COMMON_NAMES, ...(isFixed ? FIXED_NAMES : { schedule: 'schedule_set' }) },
  };
}
