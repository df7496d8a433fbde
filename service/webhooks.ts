import {
  findDeliveries,
  messageIdOf,
  requeueDelivery,
  type StoredDelivery,
} from '../ledger/notifications/deliveries.js';
import { refuseNul } from '../ledger/nul.js';
import { formatInstant } from '../schedule/civil-date.js';
import { quote } from '../schedule/text/quote.js';
import { type Delivery, DELIVERY_STATUSES, type DeliveryFilter } from '../client/admin-resources.js';
import { EpisodicError } from '../client/errors.js';
import type { Page } from '../client/resources.js';
import { pageSize, refuse, refuseCursor } from './arguments.js';
import { withPublicErrors } from './failures.js';
import type { ScheduleService } from './schedule-service.js';

type Service = Pick<ScheduleService, 'ledger'>;

/** Newest first. */
export async function listDeliveries({ ledger }: Service, filter: DeliveryFilter = {}): Promise<Page<Delivery>> {
  return withPublicErrors(async () => {
    const { status, scheduleId, endpoint, undelivered, cursor } = filter;
    const limit = pageSize(filter);
    if (status !== undefined && !DELIVERY_STATUSES.includes(status)) {
      refuse('status', status, `one of ${DELIVERY_STATUSES.join(', ')}`);
    }
    refuseNul({ scheduleId, endpoint });
    const before = cursor === undefined ? undefined : (deliveryNumberOf(cursor) ?? refuseCursor(cursor));
    const query = { status, scheduleId, channel: endpoint, undelivered, before, limit: limit + 1 };
    const rows = await findDeliveries(ledger, query);
    const data = rows.slice(0, limit).map((row) => deliveryView(row, ledger.identity));
    return { data, nextCursor: rows.length > limit ? (data.at(-1)?.id ?? null) : null };
  });
}

/** Has a worker send it again now, under the same `webhook-id`, and retry it for three more days. */
export async function resendDelivery({ ledger }: Service, id: string): Promise<Delivery> {
  return withPublicErrors(async () => {
    const number = deliveryNumberOf(id);
    if (number !== undefined) {
      await requeueDelivery(ledger, number, Date.now());
      const [delivery] = await findDeliveries(ledger, { id: number, limit: 1 });
      if (delivery !== undefined) return deliveryView(delivery, ledger.identity);
    }
    throw new EpisodicError('not_found', `The ledger has no delivery ${quote(id)}. Their ids look like "dlv_12".`);
  });
}

function deliveryNumberOf(id: string): number | undefined {
  const digits = /^dlv_(\d{1,15})$/.exec(id)?.[1];
  return digits === undefined ? undefined : Number(digits);
}

function deliveryView(delivery: StoredDelivery, ledgerIdentity: string): Delivery {
  const { event, lastTryAt, nextTryAt } = delivery;
  return {
    id: `dlv_${delivery.id}`,
    endpoint: delivery.channel,
    webhookId: messageIdOf(ledgerIdentity, event),
    eventId: `evt_${event.id}`,
    eventType: event.type,
    scheduleId: event.scheduleId,
    status: delivery.status,
    tries: delivery.tries,
    lastTryAt: lastTryAt === null ? null : formatInstant(lastTryAt),
    lastResult: delivery.lastResult,
    nextTryAt: nextTryAt === null ? null : formatInstant(nextTryAt),
    createdAt: formatInstant(delivery.createdAt),
  };
}
