import { inspect } from 'node:util';
import { Client } from '@temporalio/client';
import { defaultPayloadConverter, type DataConverter } from '@temporalio/common';
import { DefaultLogger, NativeConnection, Runtime, Worker } from '@temporalio/worker';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { createDataConverter, EncryptionCodec, parseEncryptionKeys } from '../../client/encryption.js';
import { bundleWorkflows } from '../../worker/workflow-bundle.js';
import { eventually } from '../support/eventually.js';
import { startTestTemporal, type TestTemporal } from '../support/temporal.js';

const SECRET = 'tok_do_not_show';
const older = { id: 'older', key: Buffer.alloc(32, 1) };
const newer = { id: 'newer'.padEnd(32, '-'), key: Buffer.alloc(32, 2) };
const plain = defaultPayloadConverter.toPayload({ token: SECRET });
const read = (payloads) => payloads.map((payload) => defaultPayloadConverter.fromPayload(payload));

describe('the codec', () => {
  it('encrypts with the first key and decrypts with any', async () => {
    const rotated = new EncryptionCodec([newer, older]);
    const [before] = await new EncryptionCodec([older]).encode([plain]);
    const [after] = await rotated.encode([plain]);
    expect(String(after.metadata['encryption-key-id'])).toBe(newer.id);
    expect(read(await rotated.decode([before, after, plain]))).toEqual(Array(3).fill({ token: SECRET }));
  });

  it('keeps empty, binary and multi-line values', async () => {
    const codec = new EncryptionCodec([older]);
    const sent = [undefined, null, '', 'a\nb £'].map((value) => defaultPayloadConverter.toPayload(value));
    expect(read(await codec.decode(await codec.encode(sent)))).toEqual([undefined, null, '', 'a\nb £']);
    const bytes = { metadata: { odd: Buffer.from([10, 255]) }, data: Buffer.from([10, 0, 10, 255]) };
    expect(await codec.decode(await codec.encode([bytes]))).toEqual([bytes]);
  });

  it('reads the stored form of the first release', async () => {
    const stored = {
      metadata: { encoding: Buffer.from('binary/encrypted'), 'encryption-key-id': Buffer.from('older') },
      data: Buffer.from(
        'BwcHBwcHBwcHBwcH9tGPymzB1ch3/SYKhKEJhNHL6OATCUgfe0BUgNs2L6duG/es8e2bp5f5TeMQTJsNzsn6dcexqA==',
        'base64',
      ),
    };
    expect(read(await new EncryptionCodec([older]).decode([stored]))).toEqual(['25.00']);
  });

  it('never repeats a nonce', async () => {
    const sealed = await new EncryptionCodec([older]).encode(Array(100).fill(plain));
    expect(new Set(sealed.map(({ data }) => Buffer.from(data).toString('hex', 0, 12))).size).toBe(100);
  });

  it('names a key that is missing', async () => {
    const sealed = await new EncryptionCodec([older]).encode([plain]);
    await expect(new EncryptionCodec([newer]).decode(sealed)).rejects.toThrow(/key "older".*EPISODIC_ENCRYPTION_KEYS/);
  });

  it('refuses a payload with any byte changed or cut off, or with another id for the same key', async () => {
    const codec = new EncryptionCodec([older, { id: 'alias', key: older.key }]);
    const [sealed] = await codec.encode([plain]);
    const forgeries = [{ ...sealed, metadata: { ...sealed.metadata, 'encryption-key-id': Buffer.from('alias') } }];
    for (let index = 0; index < sealed.data.length; index++) {
      forgeries.push({ ...sealed, data: Buffer.from(sealed.data).map((byte, at) => (at === index ? byte ^ 1 : byte)) });
      forgeries.push({ ...sealed, data: sealed.data.subarray(0, index) });
    }
    for (const forgery of forgeries) await expect(codec.decode([forgery])).rejects.toThrow(/does not decrypt/);
  });

  it('shows no key when logged', () => {
    expect(inspect(new EncryptionCodec([older]), { showHidden: true })).toBe('EncryptionCodec {}');
  });
});

describe('parseEncryptionKeys', () => {
  const base64 = Buffer.alloc(32, 251).toString('base64');

  it('reads keys in order, and none from a blank', () => {
    const text = ` ${newer.id} : ${newer.key.toString('base64')} ,older:${older.key.toString('base64url')}\n`;
    expect(parseEncryptionKeys(text)).toEqual([newer, older]);
    expect([undefined, '', ' '].map(parseEncryptionKeys)).toEqual([[], [], []]);
  });

  it.each([
    ['no id', base64, /Entry 1 is not an id, a colon and a key/],
    ['the parts swapped', `${base64}:one`, /Entry 1 needs an id/],
    ['a short key', `one:${base64},two:${base64.slice(0, 24)}`, /Entry 2 has a key of 18 bytes, not 32/],
    ['stray characters', `one:${base64}!`, /Entry 1 is not/],
    ['a repeated id', `one:${base64},one:${base64}`, /Entry 2 repeats the id "one"/],
  ])('refuses %s without showing the key', (_, text, reason) => {
    expect(() => parseEncryptionKeys(text)).toThrow(reason);
    expect(() => parseEncryptionKeys(text)).toThrow(/^EPISODIC_ENCRYPTION_KEYS: (?!.*\+\/v7)/);
  });
});

describe('on a real server', () => {
  let temporal: TestTemporal;
  let connection: NativeConnection;

  beforeAll(async () => {
    Runtime.install({
      logger: new DefaultLogger('ERROR'),
      telemetryOptions: { logging: { filter: { core: 'ERROR' } } },
    });
    temporal = await startTestTemporal();
    connection = await NativeConnection.connect({ address: temporal.address });
  });

  afterAll(async () => {
    await connection?.close();
    await temporal?.stop();
  });

  function holdsSecret(value: unknown): boolean {
    if (value instanceof Uint8Array) return Buffer.from(value).includes(SECRET);
    if (typeof value === 'string') return value.includes(SECRET);
    return typeof value === 'object' && value !== null && Object.values(value).some(holdsSecret);
  }

  /** Runs the test workflows and lists the kinds of history event in which the secret can be read. */
  async function eventsHoldingSecret(taskQueue: string, dataConverter: DataConverter): Promise<string[]> {
    const workflowsPath = `${import.meta.dirname}/revealing-workflow.ts`;
    const worker = await Worker.create({
      connection,
      taskQueue,
      dataConverter,
      workflowBundle: { code: await bundleWorkflows(workflowsPath, dataConverter.failureConverterPath !== undefined) },
      activities: {
        echo: async (text: string) => text,
        fail: () => Promise.reject(new Error(`activity ${SECRET}`, { cause: new Error(`cause ${SECRET}`) })),
      },
    });
    const client = new Client({ connection: temporal.client.connection, dataConverter });
    const start = (type: string) =>
      client.workflow.start(type, { taskQueue, workflowId: `${taskQueue}-${type}`, args: [SECRET] });
    const rawEvents = async (id: string) => (await temporal.client.workflow.getHandle(id).fetchHistory()).events;

    return worker.runUntil(async () => {
      const revealing = await start('reveal');
      await expect(revealing.executeUpdate('refuse')).rejects.toHaveProperty('cause.message', `update ${SECRET}`);
      const failure = await revealing.result().catch((error) => error);
      expect(failure.cause.message).toBe(`workflow ${SECRET}`);
      expect(failure.cause.cause.cause.message).toBe(`activity ${SECRET}`);

      const stumbling = await start('stumble');
      await eventually(async () => {
        const events = await rawEvents(stumbling.workflowId);
        expect(events.some((event) => event.workflowTaskFailedEventAttributes)).toBe(true);
      });
      await stumbling.terminate();

      const events = [...(await rawEvents(revealing.workflowId)), ...(await rawEvents(stumbling.workflowId))];
      return [...new Set(events.filter(holdsSecret).map((event) => event.attributes.replace('EventAttributes', '')))];
    });
  }

  it('leaves the secret all over history without a key', async () => {
    expect((await eventsHoldingSecret('plain', createDataConverter([]))).sort()).toEqual([
      'activityTaskCompleted',
      'activityTaskFailed',
      'activityTaskScheduled',
      'markerRecorded',
      'timerStarted',
      'workflowExecutionFailed',
      'workflowExecutionStarted',
      'workflowExecutionUpdateCompleted',
      'workflowTaskFailed',
    ]);
  });

  it('leaves it nowhere with a key, while the client still reads every message', async () => {
    expect(await eventsHoldingSecret('encrypted', createDataConverter([newer]))).toEqual([]);
  });
});
