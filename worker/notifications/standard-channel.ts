import { createHmac } from 'node:crypto';
import type { WebhookBody } from '../../client/webhook-events.js';
import { eventView } from '../../ledger/schedules/event-view.js';
import type { StoredEvent, StoredSchedule } from '../../ledger/schedules/records.js';
import { SECOND_MS } from '../../schedule/civil-date.js';
import type { Channel } from './channel.js';
import { coversEvent, endpointName, SECRET_PREFIX, type WebhookEndpoint } from './settings.js';

/** A configured endpoint, addressed as https://www.standardwebhooks.com describes. */
export function standardChannel(endpoint: WebhookEndpoint): Channel {
  const { url, events = ['*'] } = endpoint;
  const keys = [endpoint.secret].flat().map((secret) => Buffer.from(secret.slice(SECRET_PREFIX.length), 'base64'));
  return {
    name: endpointName(endpoint),
    wants: ({ type }) => events.some((entry) => coversEvent(entry, type)),
    render({ event, schedule, messageId, now }) {
      const body = JSON.stringify(webhookBodyOf(event, schedule));
      const seconds = String(Math.floor(now / SECOND_MS));
      const signatures = keys.map(
        (key) => `v1,${createHmac('sha256', key).update(`${messageId}.${seconds}.${body}`).digest('base64')}`,
      );
      const headers = {
        'content-type': 'application/json',
        'webhook-id': messageId,
        'webhook-timestamp': seconds,
        'webhook-signature': signatures.join(' '),
      };
      return { url, headers, body };
    },
  };
}

export function webhookBodyOf(stored: StoredEvent, { state }: StoredSchedule): WebhookBody {
  const event = eventView(stored);
  const { customer, metadata = {} } = state.terms;
  const data = { ...event, customerReference: customer?.reference ?? null, metadata };
  return { type: event.type, timestamp: event.at, data } as WebhookBody;
}
