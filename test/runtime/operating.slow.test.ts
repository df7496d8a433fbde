import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { Worker } from '@temporalio/worker';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { EpisodicClient } from '../../client/http/episodic-client.js';
import { Ledger } from '../../ledger/ledger.js';
import { type Sandbox, startSandbox } from '../../runtime/dev/sandbox/index.js';
import { loadWorkflowBundle } from '../../worker/workflow-bundle.js';
import { workflowIdOf } from '../../workflows/contract.js';
import { jsonFile } from '../cli/in-process.js';
import { makeCertificates } from '../support/certificates.js';
import { runCli, startCliServe, startCliWorker } from '../support/cli.js';
import { eventually } from '../support/eventually.js';
import { scratchFolder } from '../support/scratch.js';
import { dueNow } from '../support/system.js';
import { startTestTemporal, type TestTemporal } from '../support/temporal.js';
import { guardTemporal } from './guarded-temporal.js';

const API_KEY = 'the-key-of-this-api';
const certificates = makeCertificates();
let temporal: TestTemporal;
let sandbox: Sandbox;
let settings: Record<string, string>;

beforeAll(async () => {
  [temporal, sandbox] = await Promise.all([startTestTemporal(), startSandbox()]);
  settings = {
    TEMPORAL_ADDRESS: temporal.address,
    EPISODIC_DATABASE_URL: join(scratchFolder(), 'ledger.sqlite'),
    EPISODIC_CONFIG: jsonFile({ gateways: { sandbox: sandbox.settings } }),
    EPISODIC_API_KEY: API_KEY,
  };
  await (await Ledger.open(settings.EPISODIC_DATABASE_URL)).close();
});
afterAll(() => Promise.all([temporal.stop(), sandbox.close()]));

async function startBoth(more: Record<string, string>) {
  const env = { ...settings, ...more };
  const starting = [startCliWorker(['--metrics-port', '0'], { env }), startCliServe([], { env })] as const;
  const stop = () => Promise.all(starting.map((each) => each.then((running) => running.stop())));
  onTestFinished(async () => void (await stop().catch(() => undefined)));
  const [worker, serve] = await Promise.all(starting);
  return { worker, url: serve.url, client: new EpisodicClient({ url: serve.url, apiKey: API_KEY }), stop };
}

async function send(url: string, path: string, body: object, headers = {}) {
  const reply = await fetch(`${url}/v1/${path}`, {
    method: 'POST',
    headers: { authorization: `Bearer ${API_KEY}`, 'content-type': 'application/json', ...headers },
    body: JSON.stringify(body),
  });
  expect(reply.status, await reply.text()).toBeLessThan(300);
}

const untilPaid = (client: EpisodicClient, id: string) =>
  eventually(async () => expect((await client.episodes(id)).data[0].status).toBe('PAID'));

describe('a Temporal that demands', () => {
  const trusting = { TEMPORAL_TLS_SERVER_CA_CERT_PATH: certificates.authority, TEMPORAL_TLS_SERVER_NAME: 'localhost' };
  const presenting = ({ cert, key }) => ({ TEMPORAL_TLS_CLIENT_CERT_PATH: cert, TEMPORAL_TLS_CLIENT_KEY_PATH: key });

  test.each([
    ['TLS', {}, {}, { TEMPORAL_TLS_SERVER_CA_CERT_PATH: certificates.stranger.cert }, /cannot be reached/],
    [
      'mutual TLS',
      { clientAuthority: certificates.authority },
      presenting(certificates.client),
      presenting(certificates.stranger),
      /cannot be reached/,
    ],
    [
      'an API key',
      { apiKey: 'right-temporal-key' },
      { TEMPORAL_API_KEY: 'right-temporal-key' },
      { TEMPORAL_API_KEY: 'wrong-temporal-key' },
      /refused the credentials/,
    ],
  ])('%s serves the worker and the API, and wrong settings are explained', async (_, demands, right, wrong, reason) => {
    const proxy = await guardTemporal(temporal.address, { server: certificates.server, ...demands });
    onTestFinished(proxy.close);
    const reaching = { ...trusting, TEMPORAL_ADDRESS: proxy.address };
    const refused = await runCli(['worker'], { env: { ...settings, ...reaching, ...wrong } });
    const said = refused.stdout + refused.stderr;
    expect([refused.code === 0, said, proxy.calls.size]).toEqual([false, expect.stringMatching(reason), 0]);
    expect(said).not.toContain('wrong-temporal-key');

    const { url, client } = await startBoth({ ...reaching, ...right });
    const request = dueNow();
    await send(url, 'schedules', request);
    await untilPaid(client, request.id);
    await send(url, `schedules/${request.id}/pause`, {});
    expect([...proxy.calls]).toEqual(expect.arrayContaining(['StartWorkflowExecution', 'PollActivityTaskQueue']));
  });
});

test("a request's trace reaches the gateway call, holds nothing private, and replays without tracing", async () => {
  const spans = [];
  const collector = createServer(async (request, reply) => {
    const { resourceSpans } = (await json(request)) as any;
    spans.push(...resourceSpans.flatMap(({ scopeSpans }) => scopeSpans).flatMap((scope) => scope.spans));
    reply.end('{}');
  });
  await once(collector.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => collector.close().closeAllConnections());
  const otel = { OTEL_EXPORTER_OTLP_ENDPOINT: `http://127.0.0.1:${(collector.address() as AddressInfo).port}` };

  // The address alone turns nothing on.
  const untraced = await startBoth(otel);
  const earlier = dueNow();
  await send(untraced.url, 'schedules', earlier);
  await untilPaid(untraced.client, earlier.id);
  const metrics = await (await fetch(`${untraced.worker.metricsUrl}/metrics`)).text();
  expect(metrics).toMatch(/^episodic_attempts_total\{/m);
  expect(metrics).toMatch(/^temporal_workflow_task_schedule_to_start_latency_seconds_count\{/m);
  await untraced.stop();
  expect(spans).toEqual([]);

  const { url, client, stop } = await startBoth({ ...otel, EPISODIC_TRACES: 'true' });
  const [creation, refund] = ['a', 'b'].map((digit) => digit.repeat(32));
  const within = (traceId: string) => ({ traceparent: `00-${traceId}-${'c'.repeat(16)}-01`, baggage: 'who=private' });
  const request = dueNow('tok_ok', {}, { customer: { name: 'private' } });
  await send(url, 'schedules', request, within(creation));
  await untilPaid(client, request.id);
  await send(url, `schedules/${earlier.id}/episodes/1/refund`, {}, within(refund));
  await stop();

  /** From the gateway call up to the request. */
  const lineage = (traceId: string) => {
    const names = [];
    let span = spans.find((each) => each.traceId === traceId && each.name === 'POST');
    for (; span; span = spans.find(({ spanId }) => spanId === span.parentSpanId)) names.push(span.name);
    return names;
  };
  expect(lineage(creation)).toEqual(['POST', 'charge', 'POST /v1/schedules']);
  expect(lineage(refund)).toEqual(['POST', 'charge', expect.stringMatching(/^POST \/v1\/schedules\/:.*refund$/)]);
  expect(JSON.stringify(spans)).not.toMatch(new RegExp(`private|tok_ok|${API_KEY}`));
  for (const { id } of [earlier, request]) {
    const history = await temporal.client.workflow.getHandle(workflowIdOf(id)).fetchHistory();
    await Worker.runReplayHistory({ workflowBundle: await loadWorkflowBundle() }, history, workflowIdOf(id));
  }
});

test('a switch that is neither true nor false is refused', async () => {
  const { code, stdout, stderr } = await runCli(['serve', '--port', '0'], {
    env: { ...settings, EPISODIC_TRACES: 'yes' },
  });
  expect([code, stdout + stderr]).toEqual([2, expect.stringContaining('EPISODIC_TRACES')]);
});
