import rateLimit from '@fastify/rate-limit';
import type { FastifyBaseLogger } from 'fastify';
import { findKey } from '../../../api/keys.js';
import { MINUTE_MS } from '../../../schedule/civil-date.js';
import { localAddress } from '../addresses.js';
import { Form } from '../forms/form.js';
import { html } from '../html.js';
import type { View } from '../layout.js';
import { endSession } from '../../../ledger/staff/sessions.js';
import { claimedSession } from '../session.js';
import type { Site } from '../site.js';
import { formOf, queryOf } from '../../forms.js';

const WRONG_KEYS_PER_MINUTE = 10;

export async function signInRoutes(site: Site, logger: FastifyBaseLogger): Promise<void> {
  const { scope, keys, cookies } = site;
  await scope.register(rateLimit, { global: false, timeWindow: MINUTE_MS });
  const countAttempt = scope.createRateLimit({ max: WRONG_KEYS_PER_MINUTE });

  scope.get('/sign-in', async (request, reply) => {
    const next = localAddress(queryOf(request).get('next'));
    return site.send(reply, (await site.session(request)) ? { goTo: next } : signInPage(next));
  });

  scope.post('/sign-in', async (request, reply) => {
    const form = formOf(request);
    const next = localAddress(form.get('next'));
    // Counted before the key is looked at, so that a guesser who is over the limit cannot learn that a guess was right.
    const attempts = await countAttempt(request);
    if (!attempts.isAllowed && attempts.isExceeded) {
      const message = `Too many wrong keys have been tried. Try again in ${attempts.ttlInSeconds} seconds.`;
      return site.send(reply.header('retry-after', attempts.ttlInSeconds), {
        ...signInPage(next, message),
        status: 429,
      });
    }
    const key = findKey(keys, form.get('key')?.trim());
    if (key === undefined) {
      logger.warn({ address: request.ip }, 'A sign-in to the console was refused');
      return site.send(reply, {
        ...signInPage(next, 'That is not one of the API keys. Check it and try again.'),
        status: 403,
      });
    }
    await countAttempt(request, { refund: true });
    logger.info({ keyName: key.name, address: request.ip }, 'Signed in to the console');
    cookies.startSession(reply, key);
    return site.send(reply, { goTo: next });
  });

  scope.post('/sign-out', async (request, reply) => {
    const session = claimedSession(request, keys);
    if (session !== undefined) {
      site.checkCsrf(request, session);
      // If this fails the cookie stays, so that nobody is told of a sign-out that did not happen.
      await endSession(site.reader.ledger, session.id, session.expiresAt);
    }
    cookies.endSession(reply);
    return site.send(reply, { goTo: '/sign-in' });
  });
}

function signInPage(next: string, fault?: string): View {
  const form = new Form(new URLSearchParams(), fault === undefined ? [] : [{ field: 'key', message: fault }]);
  const body = html`<form class="card sign-in" method="post" action="/sign-in">
    <h1>Sign in</h1>
    <input type="hidden" name="next" value="${next}" />
    ${form.input('key', 'API key', {
      hint: 'Whoever runs Episodic for you can give you one.',
      isSecret: true,
      attributes: html`type="password" autocomplete="current-password" required autofocus`,
    })}
    <button class="button primary">Sign in</button>
  </form>`;
  return { title: 'Sign in', body };
}
