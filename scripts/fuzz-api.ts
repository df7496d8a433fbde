// Runs Schemathesis against the OpenAPI document, on a whole back end of its own on loopback.
//   pip install schemathesis
//   node --import tsx scripts/fuzz-api.ts [more options for "schemathesis run"]
// SCHEMATHESIS names the program if it is not on PATH.
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SANDBOX_TOKENS } from '../runtime/dev/sandbox/index.js';
import { startApi, WRITE_KEY } from '../test/api/running-api.js';
import { scratchFolder } from '../test/support/scratch.js';
import { dueNow, startSystem } from '../test/support/system.js';
import { startWebhooks, webhookSettingsSchema } from '../worker/notifications/index.js';

// Left out: the checks that a request is accepted exactly when it fits the schema. The API takes more spellings than
// the schema shows, and has rules across fields that a schema cannot state.
const CHECKS = [
  'not_a_server_error',
  'status_code_conformance',
  'content_type_conformance',
  'response_headers_conformance',
  'response_schema_conformance',
  'unsupported_method',
  'ensure_resource_availability',
];

/** Random ids would meet nothing but 404, so most requests are steered to schedules in every kind of state. */
function configuration(ids: string[]): string {
  const bindings = {
    'path.id': [...ids, 'dlv_1', 'dlv_2', 'dlv_3'],
    'path.n': [0, 1, 2],
    'path.name': ['sandbox'],
    'path.reference': ['c-1', 'c-2'],
    'body.gateway': ['sandbox'],
    'body.instrument.token': SANDBOX_TOKENS,
    'body.currency': ['GBP', 'JPY', 'KWD'],
    'body.amount': ['1', '25'],
  };
  const entries = Object.entries(bindings).map(([parameter, values], index) => ({ parameter, values, index }));
  return [
    ...entries.map(({ values, index }) => `[dictionaries.d${index}]\nvalues = ${JSON.stringify(values)}`),
    '[parameters]',
    ...entries.map(({ parameter, index }) => `"${parameter}" = { dictionary = "d${index}", probability = 0.8 }`),
  ].join('\n');
}

const system = await startSystem();
const api = await startApi(system, { rateLimitPerMinute: 1_000_000 });
// Nothing serves this path, so deliveries stay in the list.
const endpoints = [{ url: `${system.sandbox.url}/webhooks`, secret: `whsec_${randomBytes(32).toString('base64')}` }];
const webhooks = startWebhooks({
  ledger: system.ledger,
  logger: system.logger,
  settings: webhookSettingsSchema.parse({ endpoints }),
});
try {
  const requests = [{}, { capture: 'MANUAL' }, { initialPayment: { amount: '1.00' } }].flatMap((rest, index) =>
    SANDBOX_TOKENS.map((token) =>
      dueNow(token, { retry: { unit: 'DAY' } }, { ...rest, customer: { reference: `c-${index}` } }),
    ),
  );
  for (const request of requests) {
    await api.client.create(request).catch((error) => {
      if (error.code !== 'initial_payment_failed') throw error;
    });
  }

  const linesBefore = api.logLines.length;
  const cwd = scratchFolder('fuzz');
  writeFileSync(join(cwd, 'schemathesis.toml'), configuration(requests.map(({ id }) => id)));
  const options = [
    `--header=Authorization: Bearer ${WRITE_KEY}`,
    `--checks=${CHECKS.join()}`,
    '--max-examples=50',
    '--request-timeout=35',
    '--suppress-health-check=all',
    ...process.argv.slice(2),
  ];
  const program = process.env.SCHEMATHESIS ?? 'schemathesis';
  const child = spawn(program, ['run', `${api.url}/openapi.json`, ...options], { cwd, stdio: 'inherit' });
  const [exitCode] = await once(child, 'exit');

  const lines = api.logLines.slice(linesBefore).map((line) => JSON.parse(line));
  const replies: Record<number, number> = {};
  for (const { status } of lines) if (status !== undefined) replies[status] = (replies[status] ?? 0) + 1;
  console.log('Replies by status:', replies);
  for (const line of lines.filter(({ causes }) => causes !== undefined).slice(0, 10)) console.error(line);
  process.exitCode = exitCode ?? 1;
} finally {
  await webhooks.stop();
  await api.stop();
  await system.stop();
}
