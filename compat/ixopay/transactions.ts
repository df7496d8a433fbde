import { z } from 'zod';
import type { Instant } from '../../schedule/civil-date.js';
import { amount, currency, text } from '../../schedule/input/fields.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { parseAmount } from '../../schedule/money.js';
import { localDateOf } from '../../schedule/zone.js';
import { followUpReply, statusReply, transactionReply } from './replies.js';
import {
  momentOf,
  REFUSED_IN_TRANSACTIONS,
  type Transaction,
  transactionNames,
  transactionSchema,
  type TransactionType,
  translateTransaction,
} from './requests.js';
import type { Payment } from '../payment.js';
import { type Amount, type NativeRequest, NO_LATER_PAYMENT, ONE_PAYMENT_NOW, readFields } from '../translation.js';
import { refuseFields, valueAt } from '../refused-fields.js';
import { digestOf } from '../request-keys.js';
import type { IxopaySettings } from '../settings.js';
import type { VendorCall, VendorReply } from '../vendor-api.js';
import type { Creation, VendorSchedules } from '../vendor-schedules.js';
import { chooseCallback, planMetadata } from './callback-urls.js';
import { findRegistration } from './cards.js';
import { ixopayError } from './errors.js';
import { asScheduleId, carriedPlan, planIfAny } from './plans.js';
import { refuseOld } from './schedules.js';

const MERCHANT_INITIATED = new Set(['RECURRING', 'CARDONFILE-MERCHANT-INITIATED']);
const NOT_RECURRING = new Set(['SINGLE', 'CARDONFILE', 'CARDONFILE-MERCHANT-INITIATED']);

const requestSchema = transactionSchema.extend({
  merchantTransactionId: text,
  threeDSecureData: z.unknown().optional(),
  extraData: z.unknown().optional(),
});
const voidSchema = z.strictObject({
  merchantTransactionId: text,
  referenceUuid: text,
  amount: amount.optional(),
  currency: currency.optional(),
});
const captureSchema = voidSchema.extend({ amount, currency });

function idOf(schedules: VendorSchedules, merchantTransactionId: string): string {
  return schedules.idPrefix + asScheduleId(digestOf(schedules.ledger, ['TRANSACTION', merchantTransactionId]));
}

function duplicate(): Error {
  return ixopayError('duplicate', 'Duplicate transaction ID. Ask for its status by its merchantTransactionId.');
}

function checkStart({ schedule }: Transaction, type: TransactionType, now: Instant): void {
  if (schedule?.startDateTime === undefined) return;
  refuseOld('schedule.startDateTime', schedule.startDateTime, now);
  const { date, timeZone } = momentOf(schedule.startDateTime, now);
  if (type === 'REGISTER' || date > localDateOf(now, timeZone)) return;
  throw ixopayError('tooSoon', 'schedule.startDateTime must be on a later day than the initial transaction');
}

async function creationOf(
  schedules: VendorSchedules,
  settings: IxopaySettings,
  transaction: z.output<typeof requestSchema>,
  type: TransactionType,
): Promise<Creation> {
  const { schedule: plan, referenceUuid, description, language, transactionIndicator = '' } = transaction;
  const card =
    referenceUuid === undefined ? undefined : await findRegistration(schedules, referenceUuid, 'referenceUuid');
  const translated = translateTransaction(transaction, type, Date.now());
  const request: NativeRequest = {
    ...translated,
    instrument: translated.instrument ?? card?.instrument,
    currency: translated.currency ?? (type === 'REGISTER' && plan === undefined ? settings.currency : undefined),
    metadata: {
      ...translated.metadata,
      ...chooseCallback(settings, transaction.callbackUrl ?? plan?.callbackUrl),
      ...planMetadata(settings, plan ?? {}),
    },
  };
  const fieldNames = { ...transactionNames(type), metadata: 'callbackUrl' };
  const authenticated = { language, threeDSecureData: transaction.threeDSecureData };
  // A schedule's options go with every charge, so what is meant for this transaction goes only with a payment alone.
  const indicator = NOT_RECURRING.has(transactionIndicator) ? 'CARDONFILE-MERCHANT-INITIATED' : undefined;
  const own = plan === undefined && { transactionIndicator: indicator, extraData: transaction.extraData };
  const creation = (form: NativeRequest, paymentOnly = false): Creation => {
    const options = [{ ...authenticated, ...own }, authenticated, { language }, undefined];
    return { forms: options.map((gatewayOptions) => ({ ...form, gatewayOptions })), fieldNames, paymentOnly };
  };
  if (plan !== undefined && type !== 'PREAUTHORIZE') return creation(request);
  // The schedule is made later, so its faults are looked for now, before any money is held.
  if (plan !== undefined) schedules.fit(creation(request));

  const { amount: _amount, paidThrough: _paidThrough, initialPayment, ...payment } = request;
  const texts = { merchantRef: transaction.merchantTransactionId, description };
  const metadata = { ...payment.metadata, ...(plan && carriedPlan(plan)), description, paymentOnly: 'true' };
  if (type === 'DEBIT' && card !== undefined && MERCHANT_INITIATED.has(transactionIndicator)) {
    return creation({
      ...payment,
      metadata,
      amount: initialPayment?.amount,
      schedule: { ...ONE_PAYMENT_NOW, ...texts },
    });
  }
  const capture = type === 'PREAUTHORIZE' ? 'MANUAL' : undefined;
  return creation({ ...payment, metadata, capture, initialPayment, schedule: { ...NO_LATER_PAYMENT, ...texts } }, true);
}

export async function transact(
  schedules: VendorSchedules,
  settings: IxopaySettings,
  call: VendorCall,
  type: TransactionType,
): Promise<VendorReply> {
  const transaction = readFields(requestSchema, call.body);
  refuseFields(call.body, REFUSED_IN_TRANSACTIONS);
  const id = idOf(schedules, transaction.merchantTransactionId);
  if ((await schedules.find(id)) !== undefined) throw duplicate();
  checkStart(transaction, type, Date.now());
  if (!(await schedules.create({ id }, await creationOf(schedules, settings, transaction, type)))) throw duplicate();
  const payment = await schedules.awaitPayment(id);
  return { status: 200, body: transactionReply(payment, await planIfAny(schedules, payment)) };
}

function isSameAmount(given: Amount, held: string, code: string): boolean {
  try {
    return parseAmount(given, code) === parseAmount(held, code);
  } catch (error) {
    if (error instanceof InvalidInputError) return false;
    throw error;
  }
}

export async function settle(
  schedules: VendorSchedules,
  { body }: VendorCall,
  type: 'capture' | 'void',
): Promise<VendorReply> {
  const fields = readFields(type === 'capture' ? captureSchema : voidSchema, body);
  refuseFields(body, REFUSED_IN_TRANSACTIONS);
  if (type === 'capture' && [false, 'false'].some((spelling) => valueAt(body, 'isFinalCapture') === spelling)) {
    throw InvalidInputError.at('isFinalCapture', 'false is not supported; a preauthorize is captured once');
  }
  const payment = await schedules.findPayment(fields.referenceUuid);
  if (payment === undefined) throw ixopayError('unknownTransaction', 'Transaction not found');
  const { schedule, episode, attempt } = payment;
  const { amount: given, currency: code = schedule.currency } = fields;
  if (code !== schedule.currency) {
    throw InvalidInputError.at('currency', `"${code}" is not the preauthorize's; give ${schedule.currency}`);
  }
  const held = attempt?.amount ?? episode.amount;
  if (type === 'void' && given !== undefined && !isSameAmount(given, held, code)) {
    throw InvalidInputError.at('amount', `is not the whole ${held}; void all of it, or capture the part that you keep`);
  }
  const input = { episode: episode.index, amount: type === 'capture' ? given : undefined };
  const after = await schedules.command(schedule.id, type, input, { idempotencyKey: fields.merchantTransactionId });
  const followUp = (type === 'capture' ? after.episode?.captures : after.episode?.voids)?.at(-1);
  if (followUp === undefined) throw new Error(`The ${type} of ${schedule.id} left no record.`);
  return { status: 200, body: followUpReply(followUp) };
}

async function namedPayment(schedules: VendorSchedules, { params }: VendorCall): Promise<Payment | undefined> {
  const { uuid, merchantTransactionId = '' } = params;
  if (uuid !== undefined) return schedules.findPayment(uuid);
  const requested = await schedules.find(idOf(schedules, merchantTransactionId));
  if (requested !== undefined) return schedules.firstPayment(requested.id);
  return merchantTransactionId.startsWith('auto-') ? schedules.findPayment(merchantTransactionId.slice(5)) : undefined;
}

export async function status(schedules: VendorSchedules, call: VendorCall): Promise<VendorReply> {
  const payment = await namedPayment(schedules, call);
  if (payment === undefined) throw ixopayError('unknownTransaction', 'Transaction not found');
  return { status: 200, body: statusReply(payment, await planIfAny(schedules, payment)) };
}
