import { z } from 'zod';
import { CONTENT_TYPE, sign } from '../../gateways/ixopay/signature.js';
import type { StoredEvent, StoredSchedule } from '../../ledger/schedules/records.js';
import { formatInstant } from '../../schedule/civil-date.js';
import type { Channel } from '../../worker/notifications/channel.js';
import { disputeNotification, notification } from './replies.js';
import { paymentIn, verdictIn } from '../charge-events.js';
import type { IxopaySettings } from '../settings.js';
import type { VendorSchedules } from '../vendor-schedules.js';
import { callbackUrlOf, labelsOf } from './callback-urls.js';
import { planIfAny } from './plans.js';

const disputeSchema = z.object({ id: z.string(), amount: z.string() });

function isDispute({ type }: StoredEvent): boolean {
  return type === 'payment.charged_back' || type === 'payment.chargeback_reversed';
}

/** Absent if no address is configured. */
export function ixopayChannel(schedules: VendorSchedules, settings: IxopaySettings): Channel | undefined {
  const { sharedSecret, callbackUrls } = settings;
  if (sharedSecret === undefined || callbackUrls.length === 0) return undefined;

  function wants(event: StoredEvent, { state }: StoredSchedule): boolean {
    if (!event.scheduleId.startsWith(schedules.idPrefix)) return false;
    if (isDispute(event) || event.type === 'payment.authorised') return true;
    const verdict = verdictIn(schedules, event);
    // A preauthorize is told of when it is authorised, and not again when it is captured.
    return verdict === 'FAILED' || (verdict === 'SUCCEEDED' && state.terms.capture !== 'MANUAL');
  }

  async function bodyOf(event: StoredEvent): Promise<object> {
    const payment = await paymentIn(schedules, event);
    const plan = await planIfAny(schedules, payment);
    if (!isDispute(event)) return notification(payment, plan, verdictIn(schedules, event) ?? 'SUCCEEDED');
    const isReversal = event.type === 'payment.chargeback_reversed';
    return disputeNotification(payment, plan, {
      ...disputeSchema.parse(event.data),
      isReversal,
      at: formatInstant(event.at),
    });
  }

  return {
    name: 'compat:ixopay',
    wants,
    async render({ event, schedule, now }) {
      const url = callbackUrlOf(settings, labelsOf(schedule.state.terms.metadata ?? {}, event.episode ?? 0));
      if (url === undefined) throw new Error('No callback address is configured.');
      const body = JSON.stringify(await bodyOf(event));
      const date = new Date(now).toUTCString();
      const parts = { method: 'POST', body, contentType: CONTENT_TYPE, date, uri: url.pathname + url.search };
      const signature = sign(parts, sharedSecret, settings.signatureDigest);
      return {
        url: url.href,
        body,
        headers: { 'content-type': CONTENT_TYPE, date, 'x-date': date, 'x-signature': signature },
      };
    },
    accepts: ({ status, text }) => status === 200 && text.trim() === 'OK',
  };
}
