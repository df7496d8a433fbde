import { z } from 'zod';
import { EpisodicError } from '../../client/errors.js';
import { DEFAULT_UPCOMING, MAX_UPCOMING } from '../../client/operations.js';
import { findIdBySerial, listNumberedPage, type NumberedPageQuery } from '../../ledger/schedules/serial-numbers.js';
import { oneOf, wholeNumber } from '../../schedule/input/fields.js';
import { MAX_COUNT } from '../../schedule/input/limits.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import type { ScheduleStatus } from '../../schedule/vocabulary.js';
import { acsForm, repeatPaymentReply, type ReplyStyle } from './replies.js';
import {
  paymentType,
  type PaymentType,
  readRepeatPayment,
  type RepeatPayment,
  translateRepeatPayment,
} from './requests.js';
import { type FieldNames, type NativeRequest, readFields } from '../translation.js';
import type { BlinkSettings } from '../settings.js';
import { VendorError, type VendorCall, type VendorReply } from '../vendor-api.js';
import type { VendorSchedules } from '../vendor-schedules.js';

const PAGE_SIZE = 50;
const RUNNING: ScheduleStatus[] = ['PENDING', 'ACTIVE', 'PAUSED', 'SUSPENDED'];

const STATUS_FILTERS = {
  active: { statuses: RUNNING, hasBegun: true },
  pending: { statuses: RUNNING, hasBegun: false },
  cancelled: { statuses: ['CANCELLED'] },
  completed: { statuses: ['COMPLETED'] },
} satisfies Record<string, Partial<NumberedPageQuery>>;

const listSchema = z.strictObject({
  payment_type: paymentType,
  status: oneOf(['active', 'pending', 'cancelled', 'completed']).optional(),
  page: wholeNumber(1, MAX_COUNT).optional(),
});

const DEVICE_NAMES: FieldNames = {
  'initialPayment.returnUrl': 'compat.blink.returnUrl',
  'gatewayOptions.device.timezone': 'device_timezone',
  'gatewayOptions.device.acceptLanguage': 'device_accept_language',
  'gatewayOptions.device.screenResolution': 'device_screen_resolution',
  'gatewayOptions.device.ipAddress': 'remote_address',
  'gatewayOptions.device.userAgent': 'User-Agent',
};

/** Blink's id is the ledger's serial number. The native id holds the payment type, which lists filter by. */
interface Named {
  id: string;
  serial: number;
}

function typeOf({ id }: Named): PaymentType {
  return id.includes(':variable_schedule:') ? 'variable_schedule' : 'fixed_schedule';
}

/** Blink numbers its two types apart, so an id of the other type is not the schedule that the caller means. */
export async function namedSchedule(
  schedules: VendorSchedules,
  { params: { id: given = '' } }: VendorCall,
  type: PaymentType | undefined,
): Promise<Named> {
  const serial = Number(given);
  const id = /^\d{1,15}$/.test(given) ? await findIdBySerial(schedules.ledger, serial) : undefined;
  if (id?.startsWith(schedules.idPrefix) === true && typeOf({ id, serial }) === (type ?? typeOf({ id, serial }))) {
    return { id, serial };
  }
  throw new EpisodicError('not_found', 'There is no repeat payment with that id and payment_type.');
}

async function describe(schedules: VendorSchedules, named: Named, style: ReplyStyle): Promise<object> {
  const schedule = await schedules.service.get(named.id);
  const { fixed, terminator } = schedule.schedule ?? {};
  const hasEnd = fixed !== undefined || terminator?.episodeLimit !== undefined;
  const episodes = await schedules.episodes(named.id, hasEnd ? MAX_UPCOMING : DEFAULT_UPCOMING);
  return repeatPaymentReply({ id: named.serial, paymentType: typeOf(named), schedule, episodes }, style);
}

/** With the customer present, a card check comes first and carries 3-D Secure, if the gateway can make one. */
function formsOf(
  request: NativeRequest,
  payment: RepeatPayment,
  { headers }: VendorCall,
  settings: BlinkSettings,
): NativeRequest[] {
  const { instrument } = request;
  const device = {
    timezone: payment.device_timezone,
    capabilities: payment.device_capabilities,
    acceptLanguage: payment.device_accept_language,
    screenResolution: payment.device_screen_resolution,
  };
  if (instrument === undefined) throw InvalidInputError.at('paymentToken', "is missing; give the gateway's token");
  if (Object.values(device).every((value) => value === undefined)) return [request];

  const returnUrl = settings.returnUrl === undefined ? undefined : new URL(settings.returnUrl);
  if (payment.reference !== undefined) returnUrl?.searchParams.set('reference', payment.reference);
  const checked = { ...request, initialPayment: { amount: 0, returnUrl: returnUrl?.href } };
  const browser = { ...device, ipAddress: payment.remote_address, userAgent: headers['user-agent'] };
  const billingAddress = { address: payment.customer_address, postcode: payment.customer_postcode };
  const hasAddress = Object.values(billingAddress).every((value) => value !== undefined);
  const forBlink = {
    ...checked,
    instrument: { type: 'PAYMENT_TOKEN', ...instrument },
    gatewayOptions: { device: { ...browser, accept: headers.accept }, ...(hasAddress && { billingAddress }) },
  };
  return [forBlink, checked, request];
}

export async function createRepeatPayment(
  schedules: VendorSchedules,
  settings: BlinkSettings,
  call: VendorCall,
): Promise<VendorReply> {
  const payment = readRepeatPayment(call.body);
  const key = { parts: [payment], idempotencyKey: call.idempotencyKey };
  const slot = await schedules.slot(key, (digest) => `${payment.payment_type}:${digest}`);
  if (!slot.isTaken) {
    const { request, fieldNames } = translateRepeatPayment(payment, Date.now());
    const forms = formsOf(request, payment, call, settings);
    await schedules.create(slot, { forms, fieldNames: { ...fieldNames, ...DEVICE_NAMES } });
  }
  const { redirect, statusReason } = await schedules.awaitCharges(slot.id);
  const acsform = redirect && acsForm(redirect);
  if (typeof acsform === 'string') return { status: 200, body: { acsform } };
  if (statusReason === 'INITIAL_PAYMENT_FAILED') {
    const { attempt } = await schedules.firstPayment(slot.id);
    const message = `The card was declined, so no payment will be taken. ${attempt?.message ?? ''}`.trim();
    throw new VendorError({ status: 402, body: { success: false, message } });
  }
  const { serial = 0 } = (await schedules.ledger.find(slot.id)) ?? {};
  return { status: 201, body: await describe(schedules, { id: slot.id, serial }, 'created') };
}

/** Blink's own example gives one parameter twice. */
export function queryOf({ query }: VendorCall): Record<string, unknown> {
  const single = (value: unknown): unknown => (Array.isArray(value) && new Set(value).size === 1 ? value[0] : value);
  return Object.fromEntries(Object.entries(query).map(([name, value]) => [name, single(value)]));
}

export async function listRepeatPayments(schedules: VendorSchedules, call: VendorCall): Promise<VendorReply> {
  const { payment_type: type, status, page = 1 } = readFields(listSchema, queryOf(call));
  const { total, rows } = await listNumberedPage(schedules.ledger, {
    idPrefix: `${schedules.idPrefix}${type}:`,
    ...(status && STATUS_FILTERS[status]),
    offset: (page - 1) * PAGE_SIZE,
    limit: PAGE_SIZE,
  });
  const data: object[] = [];
  for (const row of rows) data.push(await describe(schedules, row, 'listed'));
  return { status: 200, body: { pageNumber: page, pageSize: PAGE_SIZE, totalResults: total, data } };
}

export async function getRepeatPayment(schedules: VendorSchedules, call: VendorCall): Promise<VendorReply> {
  const { payment_type: type } = readFields(z.strictObject({ payment_type: paymentType.optional() }), queryOf(call));
  return { status: 200, body: await describe(schedules, await namedSchedule(schedules, call, type), 'single') };
}
