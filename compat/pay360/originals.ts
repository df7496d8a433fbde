import { EpisodicError } from '../../client/errors.js';
import { isZero } from '../../schedule/input/definition-rules.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import type { Customer, Instrument } from '../../schedule/terms.js';
import {
  failureReply,
  foreignTransactionReply,
  type ScheduleReply,
  scheduleReply,
  transactionReply,
} from './replies.js';
import {
  fieldNamesOf,
  merchantRefOf,
  type Pay360Body,
  PAY360_ZONE,
  readBodyOnOriginal,
  translateSchedule,
} from './requests.js';
import { type Payment, resultOf } from '../payment.js';
import { aboveZero, type Amount, instrumentOf, ONE_PAYMENT_NOW } from '../translation.js';
import type { Pay360Settings } from '../settings.js';
import type { VendorCall, VendorReply } from '../vendor-api.js';
import type { VendorSchedules } from '../vendor-schedules.js';

// The routes that act on an earlier transaction, made here or at the gateway itself.

interface Original {
  id: string;
  /** Absent if it was not made here. */
  payment?: Payment;
  terms: { instrument: Instrument; currency: string; amount?: string; customer?: Customer };
}

function ownOriginal(id: string, payment: Payment): Original {
  const { instrument, currency, customer } = payment.schedule;
  if (resultOf(payment) !== 'SUCCEEDED' || instrument === null) {
    throw InvalidInputError.at('transactionId', 'names a transaction that has not succeeded; give one that has');
  }
  const amount = isZero(payment.episode.amount) ? undefined : payment.episode.amount;
  return { id, payment, terms: { instrument, currency, amount, customer: customer ?? undefined } };
}

async function findOriginal(
  schedules: VendorSchedules,
  settings: Pay360Settings,
  id: string,
  { transaction: { currency: stated } = {} }: Pay360Body,
): Promise<Original> {
  const payment = await schedules.findPayment(id);
  const instrument = instrumentOf(id);
  const read = payment === undefined ? await schedules.readOriginal(instrument) : undefined;
  const currency = read?.currency ?? stated ?? (schedules.canReadOriginals ? undefined : settings.currency);
  const foreign = currency === undefined ? undefined : { id, terms: { instrument, currency, amount: read?.amount } };
  const original = payment === undefined ? foreign : ownOriginal(id, payment);
  if (original === undefined) {
    throw new EpisodicError(
      'not_found',
      'No such transaction was found with an amount and currency. If it exists, give transaction.currency.',
    );
  }
  if (stated !== undefined && stated !== original.terms.currency) {
    throw InvalidInputError.at(
      'transaction.currency',
      `"${stated}" is not the original's; give ${original.terms.currency}`,
    );
  }
  return original;
}

async function scheduleOn(
  schedules: VendorSchedules,
  { id, payment, terms }: Original,
  body: Pay360Body,
  options: { amount: Amount | undefined; followsPayment: boolean; idempotencyKey: string | undefined },
): Promise<ScheduleReply | undefined> {
  const { amount, followsPayment, idempotencyKey } = options;
  const parts = ['SCHEDULE', payment?.attempt?.reference ?? id, body.schedule, body.transaction?.amount];
  const slot = await schedules.slot({ parts, idempotencyKey }, (digest) => digest);
  try {
    const form = { ...terms, amount, ...translateSchedule(body.schedule, { followsPayment, now: Date.now() }) };
    const fieldNames = { ...fieldNamesOf(body), instrument: 'transactionId' };
    if (!slot.isTaken) await schedules.create(slot, { forms: [form], fieldNames });
  } catch (error) {
    if (error instanceof InvalidInputError) return { error: error.message };
    throw error;
  }
  return scheduleReply(await schedules.service.get(slot.id));
}

export async function addSchedule(
  schedules: VendorSchedules,
  settings: Pay360Settings,
  { body: given, params: { transactionId = '' }, idempotencyKey }: VendorCall,
): Promise<VendorReply> {
  const body = readBodyOnOriginal(given);
  const original = await findOriginal(schedules, settings, transactionId, body);
  const { payment, terms } = original;
  const followsPayment = payment === undefined || terms.amount !== undefined;
  const amount = body.transaction?.amount ?? terms.amount;
  const schedule = await scheduleOn(schedules, original, body, { amount, followsPayment, idempotencyKey });
  const reply = payment === undefined ? foreignTransactionReply(transactionId, terms) : transactionReply(payment);
  return schedule !== undefined && 'error' in schedule
    ? { status: 400, body: { ...reply, ...failureReply('V100', schedule.error), schedule } }
    : { status: 201, body: { ...reply, schedule } };
}

/** A repeat is the merchant's doing, so it is no initial payment: it is charged first, and then scheduled. */
export async function repeat(
  schedules: VendorSchedules,
  settings: Pay360Settings,
  { body: given, params: { transactionId = '' }, idempotencyKey }: VendorCall,
): Promise<VendorReply> {
  const body = readBodyOnOriginal(given);
  const original = await findOriginal(schedules, settings, transactionId, body);
  const amount = aboveZero(body.transaction?.amount ?? original.terms.amount, 'transaction.amount');
  const slot = await schedules.slot({ parts: ['REPEAT', transactionId, body], idempotencyKey }, (digest) => digest);
  if (!slot.isTaken) {
    const { description } = body.transaction ?? {};
    const schedule = { ...ONE_PAYMENT_NOW, timeZone: PAY360_ZONE, merchantRef: merchantRefOf(body), description };
    const form = { ...original.terms, amount, schedule, metadata: { paymentOnly: 'true', description } };
    await schedules.create(slot, { forms: [form], fieldNames: { ...fieldNamesOf(body), instrument: 'transactionId' } });
  }
  const payment = await schedules.awaitPayment(slot.id);
  const result = resultOf(payment);
  const reply = transactionReply(payment, transactionId);
  if (body.schedule === undefined || result === 'FAILED') return { status: 201, body: reply };
  const schedule =
    result === 'PENDING'
      ? { error: 'The repeat is not yet decided. Once it has succeeded, send this request again or call addSchedule.' }
      : await scheduleOn(schedules, original, body, {
          amount: original.terms.amount ?? amount,
          followsPayment: true,
          idempotencyKey: idempotencyKey && `${idempotencyKey}/schedule`,
        });
  return { status: 201, body: { ...reply, schedule } };
}
