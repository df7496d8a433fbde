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
  dedupes: { dedupes: true, lookup: false, list: true },
  lookup: { dedupes: false, lookup: true, list: true },
  neither: { dedupes: false, lookup: false, list: false },
};
export type GatewayKind = keyof typeof GATEWAY_KINDS;

const SECRET = 'chaos-secret';
const TIMEOUT_MS = 4000;
export const ARRIVAL_WINDOW_MS = 8000;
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
const AFTERMATHS = ['return', 'outside refund', ...Array(28).fill('nothing')];

/** A charge caught on its way in, from the worker with this number. The connection is dropped afterwards. */
export type Ambush = (caught: { worker: number; reference: string; deliver(): Promise<unknown> }) => Promise<void>;

/** The sandbox, which keeps the books, behind a network that loses, delays and garbles. */
export async function startHostileGateway(kind: GatewayKind, choices: Choices, count: (fault: string) => void) {
  const sandbox = await startSandbox({ ...GATEWAY_KINDS[kind], secret: SECRET });
  const control = {
    isCalm: false,
    ambush: undefined as Ambush | undefined,
    callbackUrl: '',
    /** While set, every call gets a 503, or every look-up a web framework's own 404. */
    outage: undefined as '503' | '404' | undefined,
    isRecordedAsPaid: async (_reference: string) => false,
    background: new Set<Promise<unknown>>(),
  };
  const sightings = new Map<string, number>();
  const haunted = new Set<string>();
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

  /** Money that moves later, with no call from Episodic. Each is told twice. */
  async function aftermath({ id, reference, scheduleId, episode }) {
    const what = choices.pick(`aftermath/${scheduleId}/${episode}`, AFTERMATHS);
    if (what === 'nothing' || haunted.has(`${scheduleId}/${episode}`)) return;
    haunted.add(`${scheduleId}/${episode}`);
    await sleep(choices.pick(`aftermath/${scheduleId}/${episode}/when`, [0, 300, 2000]));
    let notice: object = { id, reference, outcome: 'RETURNED' };
    if (what === 'outside refund') {
      const refund = await sandbox.refundOutside(reference, 300).catch(() => undefined);
      if (refund === undefined) return;
      notice = { type: 'refund', reference, id: refund.id, amount: refund.amount, currency: refund.currency };
    } else {
      // Banks take days over a return, so it does not overtake word of the payment.
      await sleep(2000);
      const isRecorded = await control.isRecordedAsPaid(reference).catch(() => false);
      if (!isRecorded || sandbox.books().some(({ originalId }) => originalId === id)) return;
      await sandbox.returnPayment(reference);
    }
    count(`${what}s`);
    await Promise.all([callBack(notice), callBack(notice)]);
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
      if (path === '/charges' && answer.includes('"PAID"'))
        inBackground(aftermath({ ...JSON.parse(body), ...JSON.parse(answer) }));
      // Half of the time it speaks the protocol of 0.1.0, whose 404 names no reference.
      const isBare = reply.status === 404 && choices.fraction(`bare${path}`) < 0.5;
      return { status: reply.status, answer: isBare ? '{}' : answer };
    };
    const respond = ({ status, answer }) =>
      outgoing.writeHead(status, { 'content-type': 'application/json' }).end(answer);

    const { ambush, outage } = control;
    if (outage === '503') return respond({ status: 503, answer: '{}' });
    if (outage === '404' && incoming.method === 'GET')
      return respond({ status: 404, answer: JSON.stringify({ message: `Route GET:${path} not found` }) });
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
    /** What is done to it directly is told by no callback. */
    sandbox,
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
