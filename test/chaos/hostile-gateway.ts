import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { SIGNATURE_HEADER } from '../../gateways/http/protocol.js';
import { startSandbox } from '../../runtime/dev/sandbox/index.js';
import { timedSignature } from '../../gateways/signature.js';
import type { Choices } from './random.js';

export const GATEWAY_KINDS = {
  dedupes: { dedupes: true, lookup: false },
  lookup: { dedupes: false, lookup: true },
  neither: { dedupes: false, lookup: false },
};
export type GatewayKind = keyof typeof GATEWAY_KINDS;

const SECRET = 'chaos-secret';
const TIMEOUT_MS = 4000;
const ARRIVAL_WINDOW_MS = 8000;
const MISHAPS = [
  'lost request',
  'late request',
  'lost reply',
  'slow reply',
  'garbled reply',
  '500 reply',
  '429 reply',
] as const;
const MISHAP_SHARE = 0.12;

/** A charge caught on its way in, from the worker with this number. The connection is dropped afterwards. */
export type Ambush = (caught: { worker: number; reference: string; deliver(): Promise<unknown> }) => Promise<void>;

/** The sandbox, which keeps the books, behind a network that loses, delays and garbles. */
export async function startHostileGateway(kind: GatewayKind, choices: Choices, count: (fault: string) => void) {
  const sandbox = await startSandbox({ ...GATEWAY_KINDS[kind], secret: SECRET });
  const control = {
    isCalm: false,
    ambush: undefined as Ambush | undefined,
    callbackUrl: '',
    background: new Set<Promise<unknown>>(),
  };
  const sightings = new Map<string, number>();
  const inBackground = (work: Promise<unknown>) => {
    control.background.add(work);
    void work.finally(() => control.background.delete(work));
  };

  async function callBack(notice: object) {
    const body = JSON.stringify({ type: 'verdict', ...notice });
    for (const deadline = Date.now() + 120_000; Date.now() < deadline; await sleep(500)) {
      const headers = { [SIGNATURE_HEADER]: timedSignature(SECRET, body, Date.now()) };
      const reply = await fetch(control.callbackUrl, { method: 'POST', headers, body }).catch(() => undefined);
      await reply?.arrayBuffer();
      if (reply?.ok) return;
    }
  }

  /** Pays, says so twice, and then says that it is still pending. The first may overtake the reply. */
  async function settleLater({ id, reference }) {
    await sleep(choices.pick(`settle/${id}`, [0, 0, 300, 2000]));
    if (sandbox.books().find((entry) => entry.id === id).outcome !== 'PENDING') return;
    await sandbox.settle(reference, 'PAID').catch(() => undefined);
    count('duplicate and reordered callbacks');
    await Promise.all(['PAID', 'PAID'].map((outcome) => callBack({ id, reference, outcome })));
    await callBack({ id, reference, outcome: 'PENDING' });
  }

  async function serve(incoming: IncomingMessage, outgoing: ServerResponse) {
    const body = await text(incoming);
    const [, worker, path] = /^\/(\d+)(.*)$/.exec(incoming.url);
    const reference = incoming.headers['idempotency-key'] as string;
    const deliver = async () => {
      const headers = {
        authorization: `Bearer ${SECRET}`,
        'content-type': 'application/json',
        ...(reference && { 'idempotency-key': reference }),
      };
      const reply = await fetch(sandbox.url + path, { method: incoming.method, headers, body: body || undefined });
      const answer = await reply.text();
      if (reference && answer.includes('"PENDING"')) inBackground(settleLater({ ...JSON.parse(answer), reference }));
      return { status: reply.status, answer };
    };
    const respond = ({ status, answer }) =>
      outgoing.writeHead(status, { 'content-type': 'application/json' }).end(answer);

    const { ambush } = control;
    if (ambush && path === '/charges' && body.includes('tok_ok')) {
      control.ambush = undefined;
      await ambush({ worker: Number(worker), reference, deliver });
      return outgoing.destroy();
    }
    const { scheduleId, episode } = JSON.parse(body || '{}');
    const call = `${path}/${scheduleId}/${episode}`;
    sightings.set(call, (sightings.get(call) ?? 0) + 1);
    const name = `${call}/${sightings.get(call)}`;
    if (control.isCalm || choices.fraction(name) > MISHAP_SHARE) return respond(await deliver());

    const mishap = choices.pick(`${name}/mishap`, MISHAPS);
    count(mishap);
    if (mishap === '429 reply') return respond({ status: 429, answer: '{}' });
    if (mishap === 'lost request' || mishap === 'late request') outgoing.destroy();
    if (mishap === 'lost request') return;
    if (mishap === 'late request') await sleep(ARRIVAL_WINDOW_MS * 0.7);
    const reply = await deliver();
    if (mishap === 'slow reply') await sleep(TIMEOUT_MS + 500);
    if (mishap === 'garbled reply') respond({ status: 200, answer: reply.answer.slice(0, -9) });
    else if (mishap === '500 reply') respond({ status: 500, answer: '<h1>Oops</h1>' });
    else outgoing.destroy();
  }

  // A request whose sender is killed half-way fails to read, which is one more lost request.
  const server = createServer((incoming, outgoing) =>
    inBackground(serve(incoming, outgoing).catch(() => outgoing.destroy())),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  return {
    kind,
    control,
    books: () => sandbox.books(),
    /** The path tells the gateway which worker is calling. */
    settingsFor: (worker: number) => ({
      type: 'http',
      baseUrl: `http://127.0.0.1:${port}/${worker}`,
      secret: SECRET,
      timeoutMs: TIMEOUT_MS,
      arrivalWindowMs: ARRIVAL_WINDOW_MS,
      ...GATEWAY_KINDS[kind],
    }),
    async close() {
      server.close();
      server.closeAllConnections();
      await sandbox.close();
    },
  };
}

export type HostileGateway = Awaited<ReturnType<typeof startHostileGateway>>;
