import { startSandbox } from '../../../runtime/dev/sandbox/index.js';
import { incomingCallback } from '../samples.js';
import { type StandIn, startStandInServer } from './stand-in.js';

/** The sandbox, behind a proxy that can spoil its replies. */
export async function startHttpStandIn(): Promise<StandIn> {
  const callbacks = await startStandInServer({
    unauthorised: { status: 401 },
    handle: () => ({ status: 200, body: {} }),
  });
  const lastCallback = () => incomingCallback(callbacks.requests.at(-1)!.body, callbacks.requests.at(-1)!.headers);
  const sandbox = await startSandbox({ secret: 'bridge-secret', callbackUrl: callbacks.url });
  let refusesRefunds = false;
  const server = await startStandInServer({
    unauthorised: { status: 401 },
    async handle({ method, url, headers: { authorization = '', 'idempotency-key': key = '' }, body }) {
      if (refusesRefunds && url === '/refunds') return { status: 403, body: {} };
      const headers = { authorization, 'idempotency-key': key };
      const reply = await fetch(sandbox.url + url, { method, headers, body: body || undefined });
      return { status: reply.status, body: await reply.text() };
    },
  });

  return {
    ...server,
    settings: { ...sandbox.settings, baseUrl: server.url },
    wrongCredentials: { secret: 'not-the-secret' },
    currency: 'GBP',
    instruments: {
      paid: { token: 'tok_ok' },
      soft: { token: 'tok_soft_decline' },
      hard: { token: 'tok_hard_decline' },
      pending: { token: 'tok_pending' },
    },
    books: () =>
      sandbox.books().map(({ outcome, ...entry }) => ({
        ...entry,
        outcome: outcome === 'SOFT_DECLINE' || outcome === 'HARD_DECLINE' ? 'DECLINED' : outcome,
        payout: entry.collection === 'payouts',
      })),
    settle: (reference, outcome) => sandbox.settle(reference, outcome === 'PAID' ? 'PAID' : 'SOFT_DECLINE'),
    returnPayment: (reference) => sandbox.returnPayment(reference).then(lastCallback),
    refundOutside: (reference, amountMinor) => sandbox.refundOutside(reference, amountMinor).then(lastCallback),
    refuseRefunds: () => void (refusesRefunds = true),
    async close() {
      await callbacks.close();
      await server.close();
      await sandbox.close();
    },
  };
}
