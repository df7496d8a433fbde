import { callHttp, retryAfterSeconds } from '../../platform/transport.js';
import { type Instant, SECOND_MS } from '../../schedule/civil-date.js';
import type { Channel, Sender } from './channel.js';

const CALL_TIMEOUT_MS = 15 * SECOND_MS;

export function webhookSender(channel: Channel, clock: () => Instant): Sender {
  return {
    name: channel.name,
    noun: 'webhook',
    callsAtOnce: 20,
    wants: (event, schedule) => channel.wants(event, schedule),
    async send(attempt) {
      const reply = await callHttp({ ...(await channel.render(attempt)), method: 'POST', timeoutMs: CALL_TIMEOUT_MS });
      if (reply.type !== 'reply') {
        const what = reply.type === 'lost' ? 'No complete reply' : 'Not reached';
        return { type: 'failed', result: `${what} (${reply.code})` };
      }
      const statusClass = Math.floor(reply.status / 100);
      if (channel.accepts?.(reply) ?? statusClass === 2) return { type: 'delivered', result: `HTTP ${reply.status}` };
      const remark = statusClass === 2 ? ', without the acknowledgement' : statusClass === 3 ? ', not followed' : '';
      return {
        type: 'failed',
        result: `HTTP ${reply.status}${remark}`,
        waitSeconds: retryAfterSeconds(reply, clock()),
      };
    },
  };
}
