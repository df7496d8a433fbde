import { z } from 'zod';
import { isCivilDate } from '../../schedule/civil-date.js';
import { amount, currency, oneOf, text, wholeNumber } from '../../schedule/input/fields.js';
import { withReading } from '../../schedule/input/read.js';
import { refuseFields } from '../refused-fields.js';
import { aboveZero, type FieldNames, readFields, type Translation } from '../translation.js';

const MAYA_ZONE = 'Asia/Manila';
/** Marks the native labels that hold the subscription's own `metadata`, each value as JSON. */
export const METADATA_PREFIX = 'metadata.';
/** How Maya's replies write a date. */
export const MIDNIGHT = 'T00:00:00.000Z';

const date = withReading(z.string().refine(isCivilDate), {
  expected: 'a date as yyyy-MM-dd, such as "2027-01-31"',
  respell: (value) =>
    typeof value === 'string' && value.endsWith(MIDNIGHT) ? value.slice(0, -MIDNIGHT.length) : value,
});

const subscriptionSchema = z.strictObject({
  description: text.optional(),
  totalAmount: withReading(z.strictObject({ amount, currency }), {
    expected: 'an object such as {"amount": "100.00", "currency": "PHP"}',
  }),
  interval: oneOf(['DAY', 'MONTH', 'YEAR']),
  intervalCount: wholeNumber(1, 1000),
  startDate: date.optional(),
  endDate: date.optional(),
  requestReferenceNumber: text.optional(),
  metadata: z.record(z.string(), z.unknown()).optional(),
});
export type Subscription = z.output<typeof subscriptionSchema>;

const FIELD_NAMES: FieldNames = {
  amount: 'totalAmount.amount',
  currency: 'totalAmount.currency',
  instrument: 'card_token',
  'instrument.customerId': 'customer_id',
  customer: 'customer_id',
  metadata: 'metadata',
  schedule: 'endDate',
  'schedule.startDate': 'startDate',
  'schedule.description': 'description',
};

export function readSubscription(body: unknown): Subscription {
  const subscription = readFields(subscriptionSchema, body);
  refuseFields(body, { authorizationType: 'every payment of a subscription is captured. Leave it out' });
  return subscription;
}

export function translateSubscription(subscription: Subscription): Translation {
  const { totalAmount, interval, intervalCount, startDate, endDate, description, metadata = {} } = subscription;
  const labels = Object.entries(metadata).map(
    ([key, value]) => [METADATA_PREFIX + key, JSON.stringify(value)] as const,
  );
  return {
    request: {
      currency: totalAmount.currency,
      amount: aboveZero(totalAmount.amount, 'totalAmount.amount'),
      metadata: { ...Object.fromEntries(labels), requestReferenceNumber: subscription.requestReferenceNumber },
      schedule: {
        startDate,
        timeZone: MAYA_ZONE,
        frequency: { unit: interval, quantity: intervalCount, rate: 'FIXED' },
        terminator: { endOn: endDate },
        description,
      },
    },
    fieldNames: FIELD_NAMES,
  };
}
