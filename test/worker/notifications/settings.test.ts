import { expect, test } from 'vitest';
import { parseFields } from '../../../platform/parse-fields.js';
import { endpointName, webhookSettingsSchema } from '../../../worker/notifications/settings.js';
import { SECRET } from './receiver.js';

const endpoint = { url: 'https://shop.example.com/hooks?key=hunter2', secret: SECRET };

test('there are defaults, and numbers may come from the environment as text', () => {
  expect(webhookSettingsSchema.parse({})).toEqual({ endpoints: [], upcomingNoticeHours: 72 });
  expect(webhookSettingsSchema.parse({ upcomingNoticeHours: '0' }).upcomingNoticeHours).toBe(0);
});

test.each(['http://localhost:3000/a', 'http://127.0.0.1/a', 'http://[::1]:80/a'])('%s may be plain HTTP', (url) => {
  const settings = webhookSettingsSchema.parse({ endpoints: [{ url, secret: `${SECRET}\n` }] });
  expect(settings.endpoints).toEqual([{ url, secret: SECRET }]);
});

test('the default name never changes, hides the path, and can be given as a name', () => {
  const name = endpointName(endpoint);
  expect(name).toBe('shop.example.com-16f999');
  for (const url of [endpoint.url, 'http://[::1]:80/a']) {
    const named = { ...endpoint, name: endpointName({ url }) };
    expect(webhookSettingsSchema.safeParse({ endpoints: [named] }).error).toBeUndefined();
  }
});

test.each([
  [{ url: 'http://shop.example.com/hunter2' }, 'url', /https/],
  [{ url: 'http://127.0.0.1.example.com/hunter2' }, 'url', /https/],
  [{ url: 'hunter2' }, 'url', /https/],
  [{ url: undefined }, 'url', /required/],
  [{ secret: 'hunter2' }, 'secret', /openssl/],
  [{ secret: 'whsec_hunter2=' }, 'secret', /24 bytes/],
  [{ secret: `whsec_${'hunter2!'.repeat(8)}` }, 'secret', /base64/],
  [{ secret: [SECRET, 'hunter2'] }, 'secret[1]', /openssl/],
  [{ secret: [] }, 'secret', /at least one/],
  [{ secret: undefined }, 'secret', /whsec_/],
  [{ events: ['payment.suceeded'] }, 'events[0]', /Did you mean "payment.succeeded"/],
  [{ events: [] }, 'events', /Leave it out/],
  [{ name: 'ixopay:main' }, 'name', /letters/],
  [{ event: ['*'] }, 'event', /Did you mean "events"/],
])('%j is refused without being repeated', (change, field, message) => {
  const result = parseFields(webhookSettingsSchema, { endpoints: [{ ...endpoint, ...change }] }, 'webhooks');
  expect(result).toEqual({
    success: false,
    faults: [
      { code: expect.any(String), field: `webhooks.endpoints[0].${field}`, message: expect.stringMatching(message) },
    ],
  });
  expect(JSON.stringify(result)).not.toContain('hunter2');
});

test('two endpoints cannot share a name', () => {
  expect(parseFields(webhookSettingsSchema, { endpoints: [endpoint, endpoint] }, 'webhooks')).toMatchObject({
    faults: [{ code: expect.any(String), field: 'webhooks.endpoints[1].name' }],
  });
});
