import { EpisodicError } from '../../client/errors.js';
import type { Schedule } from '../../client/resources.js';
import { paymentReply, subscriptionReply } from './replies.js';
import { readSubscription, translateSubscription } from './requests.js';
import { instrumentOf } from '../translation.js';
import { asUuid } from '../request-keys.js';
import type { VendorCall, VendorReply } from '../vendor-api.js';
import type { VendorSchedules } from '../vendor-schedules.js';

async function describe({ service }: VendorSchedules, schedule: Schedule): Promise<object> {
  const filter = { scheduleId: schedule.id, type: 'schedule.cancelled', limit: 1 } as const;
  const [cancellation] = schedule.status === 'CANCELLED' ? (await service.events(filter)).data : [];
  return subscriptionReply(schedule, cancellation?.at);
}

async function namedSubscription(schedules: VendorSchedules, { params }: VendorCall): Promise<Schedule> {
  const schedule = await schedules.find(schedules.idPrefix + (params.subscription_id ?? '').toLowerCase());
  if (schedule === undefined) throw new EpisodicError('not_found', 'Subscription does not exist.');
  return schedule;
}

export async function createSubscription(schedules: VendorSchedules, call: VendorCall): Promise<VendorReply> {
  const { customer_id: customerId = '', card_token: cardToken = '' } = call.params;
  const subscription = readSubscription(call.body);
  const key = { parts: [customerId, cardToken, subscription], idempotencyKey: call.idempotencyKey };
  const slot = await schedules.slot(key, asUuid);
  if (!slot.isTaken) {
    const { request, fieldNames } = translateSubscription(subscription);
    const card = instrumentOf(cardToken);
    // Maya's gateway and Stripe's each want the card's owner under a name of their own.
    const instruments = [{ customerId, ...card }, { customer: customerId, ...card }, card];
    const forms = instruments.map((instrument) => ({ ...request, instrument, customer: { reference: customerId } }));
    await schedules.create(slot, { forms, fieldNames });
  }
  return { status: 200, body: await describe(schedules, await schedules.service.get(slot.id)) };
}

export async function listSubscriptions(schedules: VendorSchedules, { params }: VendorCall): Promise<VendorReply> {
  const { token } = instrumentOf(params.card_token ?? '');
  const body: object[] = [];
  for await (const schedule of schedules.ofCustomer(params.customer_id ?? '')) {
    if (schedule.instrument?.token === token) body.unshift(await describe(schedules, schedule));
  }
  return { status: 200, body };
}

export async function getSubscription(schedules: VendorSchedules, call: VendorCall): Promise<VendorReply> {
  return { status: 200, body: await describe(schedules, await namedSubscription(schedules, call)) };
}

export async function cancelSubscription(schedules: VendorSchedules, call: VendorCall): Promise<VendorReply> {
  const before = await namedSubscription(schedules, call);
  const after = before.status === 'CANCELLED' ? before : await schedules.command(before.id, 'cancel');
  return { status: 200, body: await describe(schedules, after) };
}

export async function listPayments(schedules: VendorSchedules, call: VendorCall): Promise<VendorReply> {
  const schedule = await namedSubscription(schedules, call);
  const body = (await schedules.episodes(schedule.id, 0)).flatMap((episode) =>
    episode.attempts
      .filter(({ outcome }) => outcome !== 'NOT_SENT')
      .map((attempt) => paymentReply(schedules.payment(schedule, episode, attempt))),
  );
  return { status: 200, body };
}

export async function getPayment(schedules: VendorSchedules, { params }: VendorCall): Promise<VendorReply> {
  const payment = await schedules.findPayment(params.payment_id ?? '');
  if (payment === undefined) throw new EpisodicError('not_found', 'Payment does not exist.');
  return { status: 200, body: paymentReply(payment) };
}
