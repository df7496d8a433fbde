import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { loadConfiguration } from '../../runtime/configuration.js';
import { ledgerName } from '../../runtime/backend.js';
import { readTemporalSettings } from '../../runtime/processes/temporal-settings.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { REPOSITORY } from '../support/cli.js';
import { scratchFolder } from '../support/scratch.js';
import { jsonFile, useEnvironment } from '../cli/in-process.js';

const SECRET = 'not-to-be-shown';
const bridge = { type: 'http', baseUrl: 'http://127.0.0.1:9000' };

beforeEach(() => useEnvironment());
afterEach(() => vi.unstubAllEnvs());

describe('the configuration', () => {
  it('needs no file', async () => {
    expect(await loadConfiguration()).toMatchObject({
      gateways: {},
      apiKeys: [],
      taskQueue: 'episodic',
      encryptionKeys: [],
    });
  });

  it('reads variables into values, whatever they hold', async () => {
    const file = jsonFile({
      gateways: { main: { ...bridge, secret: '${A_SECRET}/$${kept}/$5' } },
      rateLimitPerMinute: '${A_RATE}',
      taskQueue: 'from-file',
    });
    const secret = '", "x": "\\$&${A_RATE}';
    useEnvironment({ EPISODIC_CONFIG: file, A_SECRET: secret, A_RATE: '60', TEMPORAL_TASK_QUEUE: 'from-variable' });
    expect(await loadConfiguration()).toMatchObject({
      gateways: { main: { secret: `${secret}/\${kept}/$5` } },
      rateLimitPerMinute: 60,
      taskQueue: 'from-variable',
    });
  });

  it('takes the example in the manual', async () => {
    const manual = readFileSync(join(REPOSITORY, 'docs', 'configuration.md'), 'utf8');
    const example = /```json\n(.*?)```/s.exec(manual)![1]!;
    for (const [, name] of example.matchAll(/\$\{(\w+)\}/g)) vi.stubEnv(name!, `whsec_${btoa(name!.padEnd(33))}`);
    expect((await loadConfiguration(jsonFile(JSON.parse(example)))).apiKeys).toHaveLength(2);
  });

  it('adds EPISODIC_API_KEY for writing, unless the file limits that key', async () => {
    const file = jsonFile({ apiKeys: [{ name: 'default', key: 'reader', access: 'read' }] });
    useEnvironment({ EPISODIC_API_KEY: 'writer' });
    expect((await loadConfiguration(file)).apiKeys[1]).toEqual({ name: 'default_', key: 'writer', access: 'write' });
    useEnvironment({ EPISODIC_API_KEY: 'reader' });
    expect((await loadConfiguration(file)).apiKeys).toEqual([{ name: 'default', key: 'reader', access: 'read' }]);
  });

  it('loads gateway modules from beside the file', async () => {
    const folder = scratchFolder();
    const source = pathToFileURL(join(REPOSITORY, 'gateways', 'http', 'index.ts')).href;
    writeFileSync(
      join(folder, 'own.mjs'),
      `import { httpGateway } from '${source}'; export default { ...httpGateway, type: 'own' };`,
    );
    const file = jsonFile({ gatewayModules: ['./own.mjs'], gateways: { main: { ...bridge, type: 'own' } } }, folder);
    expect((await loadConfiguration(file)).extraTypes).toMatchObject([{ type: 'own' }]);
  });

  it.each([
    [
      { gateways: { main: { ...bridge, secret: '${NOT_SET_1}' } }, taskQueue: '${NOT_SET_2}' },
      /gateways\.main\.secret: .*NOT_SET_1.*\n.*NOT_SET_2/,
    ],
    [{ taskQueue: '${toString}' }, /toString, which is not set/],
    [{ taskQueue: `\${QUEUE:-${SECRET}}` }, /taskQueue: .*not of the form/],
    [{ gateway: { secret: SECRET } }, /input\.json, gateway: .*Did you mean "gateways"/],
    [{ gateways: { main: { ...bridge, secert: SECRET } } }, /gateways\.main\.secert: .*"secret"/],
    [
      { gateways: { main: { type: 'http', baseUrl: `http://example.com/${SECRET}` } } },
      /baseUrl: must start with https/,
    ],
    [{ gateways: { main: {} } }, /gateways\.main\.type: is required/],
    [{ apiKeys: [{ name: 'a', key: `${SECRET} ` }] }, /apiKeys\[0\]\.key: /],
    [{ apiKeys: ['a', 'b'].map((name) => ({ name, key: SECRET })) }, /apiKeys\[1\]\.key: repeats/],
    [
      { webhooks: { endpoints: [{ url: 'https://example.com', secret: SECRET }] } },
      /webhooks\.endpoints\[0\]\.secret: /,
    ],
    [{ compat: { maya: { gateway: 'main', secretKey: SECRET } } }, /compat\.maya\.secretKey: /],
    [{ trustProxy: 'the-proxy' }, /trustProxy: /],
    [{ gatewayModules: ['./absent.mjs'] }, /gatewayModules\[0\]: there is no file/],
    [[SECRET], /input\.json: .*object/],
    [Buffer.from(`{"secret": ${SECRET}}`), /input\.json.*line 1/],
  ])('refuses %j without repeating a secret', async (content, message) => {
    const error = await loadConfiguration(jsonFile(content)).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(InvalidInputError);
    expect(error.message).toMatch(message);
    expect(error.message).not.toContain(SECRET);
  });
});

describe("Temporal's settings", () => {
  it('count a blank variable as unset', () => {
    useEnvironment({ TEMPORAL_ADDRESS: '', TEMPORAL_API_KEY: '', TEMPORAL_TLS: '' });
    expect(readTemporalSettings()).toEqual({ namespace: 'default', connection: { address: '127.0.0.1:7233' } });
  });

  it('turn TLS on with an API key, and read certificates', () => {
    const cloud = { TEMPORAL_ADDRESS: 'temporal.example.com:7233', TEMPORAL_NAMESPACE: 'billing' };
    useEnvironment({ ...cloud, TEMPORAL_API_KEY: SECRET });
    expect(readTemporalSettings('127.0.0.1:1')).toEqual({
      namespace: 'billing',
      connection: { address: cloud.TEMPORAL_ADDRESS, apiKey: SECRET, tls: true },
    });
    useEnvironment({ ...cloud, TEMPORAL_TLS_CLIENT_CERT_PATH: jsonFile(1), TEMPORAL_TLS_CLIENT_KEY_DATA: 'key' });
    const { crt, key } = (readTemporalSettings().connection.tls as any).clientCertPair;
    expect([crt, key].map((bytes) => Buffer.from(bytes).toString())).toEqual(['1', 'key']);
  });

  it.each([
    [{ TEMPORAL_TLS: 'yes' }, /TEMPORAL_TLS: must be true or false/],
    [{ TEMPORAL_TLS_CLIENT_KEY_DATA: SECRET }, /give both/],
    [{ TEMPORAL_TLS_SERVER_CA_CERT_PATH: '/no/such.pem' }, /such\.pem/],
    [{ TEMPORAL_ADDRESS: 'https://temporal.example.com' }, /host:port/],
  ])('refuse %j', (env, message) => {
    useEnvironment(env);
    expect(() => readTemporalSettings()).toThrow(message);
  });
});

it.each([
  [`postgres://me:${SECRET}@db.example.com:5432/ledger?password=${SECRET}`, 'postgres://db.example.com:5432/ledger'],
  [`postgres://me:12/${SECRET}@db.example.com/ledger`, 'a PostgreSQL address'],
  [`postgres://me:a#${SECRET}@db.example.com/ledger`, 'a PostgreSQL address'],
])('names the ledger %s without its password', (url, name) => {
  expect(ledgerName(url)).toBe(name);
});
