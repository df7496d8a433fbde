import { randomUUID } from 'node:crypto';
import { EpisodicError } from '../../client/errors.js';
import { MAX_TEXT_CHARACTERS } from '../../schedule/input/limits.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import type { Instrument } from '../../schedule/terms.js';
import { scheduleReply, transactionReply } from './replies.js';
import {
  fieldNamesOf,
  merchantRefOf,
  type Pay360Body,
  PAY360_ZONE,
  type PaymentType,
  readPay360Body,
  translatePayment,
  translateSchedule,
} from './requests.js';
import { type Payment, resultOf } from '../payment.js';
import { valueAt } from '../refused-fields.js';
import { type NativeRequest, NO_LATER_PAYMENT } from '../translation.js';
import type { VendorCall, VendorReply } from '../vendor-api.js';
import type { Creation, VendorSchedules } from '../vendor-schedules.js';

/** A pay link waits in an inbox, so it gets the longest time that an initial payment can have. */
export const PAY_LINK_MINUTES = 30 * 24 * 60;

/** Ways to name the card. Pay360's own gateway needs the customer with it, and most others refuse that. */
async function instrumentsOf(
  schedules: VendorSchedules,
  { paymentMethod, customer = {} }: Pay360Body,
  { instrument, customer: { reference } = {} }: NativeRequest,
): Promise<Instrument[]> {
  const owner: Record<string, string> = {
    ...(customer.id !== undefined && { customerId: customer.id }),
    ...(customer.merchantRef !== undefined && { customerRef: customer.merchantRef }),
  };
  if (instrument !== undefined) return [{ ...owner, ...instrument }, instrument];
  if (paymentMethod?.fromCustomer === undefined) {
    throw InvalidInputError.at('paymentMethod', 'names no card; give cardToken.token, or fromCustomer');
  }
  if (reference === undefined) throw InvalidInputError.at('customer.merchantRef', 'is missing; fromCustomer needs it');
  const defaultCard = { ...owner, token: 'default' };
  for await (const earlier of schedules.ofCustomer(reference)) {
    const { instrument: card } = earlier;
    // A Pay360 gateway knows the real default. Its instruments are told by these fields.
    if (card?.cardToken !== undefined) break;
    const payment = await schedules.firstPayment(earlier.id);
    if (card !== null && payment.episode.index === 0 && resultOf(payment) === 'SUCCEEDED') return [card, defaultCard];
  }
  return [defaultCard];
}

/** The payment with its schedule or, if only the schedule is at fault, the payment alone with a note of why. */
function withSchedule(schedules: VendorSchedules, body: Pay360Body, payments: NativeRequest[]): Creation {
  const fieldNames = fieldNamesOf(body);
  const alone = (scheduleError?: string): Creation => {
    const texts = { merchantRef: merchantRefOf(body), description: body.transaction?.description };
    const schedule = { ...NO_LATER_PAYMENT, timeZone: PAY360_ZONE, ...texts };
    const forms = payments.map((form) => ({ ...form, schedule, metadata: { ...form.metadata, scheduleError } }));
    return { forms, fieldNames, paymentOnly: true };
  };
  if (body.schedule === undefined) return alone();
  const followsPayment = payments.some(({ amount }) => amount !== undefined);
  const plan = translateSchedule(body.schedule, { followsPayment, now: Date.now() });
  const creation = { forms: payments.map((form) => ({ ...form, ...plan })), fieldNames };
  try {
    schedules.fit(creation);
    return creation;
  } catch (error) {
    if (!(error instanceof InvalidInputError)) throw error;
    return alone(Array.from(error.message.replaceAll('\n', '. ')).slice(0, MAX_TEXT_CHARACTERS).join(''));
  }
}

async function takePayment(
  schedules: VendorSchedules,
  { body: given, idempotencyKey }: VendorCall,
  type: PaymentType,
  hosted?: { expiresInMinutes?: number },
): Promise<Payment> {
  const body = readPay360Body(given);
  // Two payments with no reference of their own may be alike and both be meant.
  const distinct = idempotencyKey === undefined && merchantRefOf(body) === undefined ? randomUUID() : undefined;
  const slot = await schedules.slot({ parts: [type, hosted, body, distinct], idempotencyKey }, (digest) => digest);
  if (!slot.isTaken) {
    const payment = translatePayment(body, type);
    const initialPayment = payment.initialPayment && { ...payment.initialPayment, ...hosted };
    const instruments = hosted === undefined ? await instrumentsOf(schedules, body, payment) : [undefined];
    const { commerceType, channel } = body.transaction ?? {};
    const do3DSecure = valueAt(given, 'transaction.do3DSecure') ?? valueAt(given, 'transactionOptions.do3DSecure');
    const checks = { do3DSecure, financialServices: valueAt(given, 'financialServices') };
    const payments = instruments.flatMap((instrument) => [
      { ...payment, initialPayment, instrument, gatewayOptions: { commerceType, channel, ...checks } },
      { ...payment, initialPayment, instrument, gatewayOptions: { commerceType, channel } },
      { ...payment, initialPayment, instrument },
    ]);
    await schedules.create(slot, withSchedule(schedules, body, payments));
  }
  return schedules.awaitPayment(slot.id);
}

export async function pay(schedules: VendorSchedules, call: VendorCall, type: PaymentType): Promise<VendorReply> {
  const payment = await takePayment(schedules, call, type);
  const schedule = resultOf(payment) === 'FAILED' ? undefined : scheduleReply(payment.schedule);
  return { status: 201, body: { ...transactionReply(payment), schedule } };
}

export async function openHostedPage(
  schedules: VendorSchedules,
  call: VendorCall,
  expiresInMinutes?: number,
): Promise<VendorReply> {
  const payment = await takePayment(schedules, call, 'PAYMENT', { expiresInMinutes });
  const { schedule, attempt } = payment;
  const result = resultOf(payment);
  if (result === 'FAILED') {
    throw new EpisodicError('invalid_input', `The gateway refused to open its page. ${attempt?.message ?? ''}`.trim());
  }
  if (result === 'PENDING' && schedule.redirect?.url === undefined) {
    throw new EpisodicError('unavailable', "The gateway has not given its page's address. Repeat the request.");
  }
  // A repeat that comes after the customer has paid sends them straight back.
  const redirectUrl = schedule.redirect?.url ?? readPay360Body(call.body).session?.returnUrl?.url;
  const body = { sessionId: attempt?.reference, redirectUrl, status: 'SUCCESS', schedule: scheduleReply(schedule) };
  return { status: 201, body };
}
