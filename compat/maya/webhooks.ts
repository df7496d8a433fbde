import type { Channel } from '../../worker/notifications/channel.js';
import { paymentReply } from './replies.js';
import { paymentIn, verdictIn } from '../charge-events.js';
import { MAYA_WEBHOOKS, type MayaSettings } from '../settings.js';
import type { VendorSchedules } from '../vendor-schedules.js';

export function mayaChannels(schedules: VendorSchedules, settings: MayaSettings): Channel[] {
  return MAYA_WEBHOOKS.flatMap((name): Channel[] => {
    const url = settings.webhooks[name];
    if (url === undefined) return [];
    const verdict = name === 'RECURRING_PAYMENT_SUCCESS' ? 'SUCCEEDED' : 'FAILED';
    const channel: Channel = {
      name: `compat:maya:${name}`,
      wants: (event) => verdictIn(schedules, event) === verdict,
      async render({ event }) {
        const body = JSON.stringify(paymentReply(await paymentIn(schedules, event), verdict));
        return { url, headers: { 'content-type': 'application/json' }, body };
      },
    };
    return [channel];
  });
}
