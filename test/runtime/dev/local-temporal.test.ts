import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { Connection } from '@temporalio/client';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { startLocalTemporal } from '../../../runtime/dev/temporal/local-temporal.js';
import { assertPortFree, PortInUseError } from '../../../platform/ports.js';
import { eventually } from '../../support/eventually.js';
import { findTestProgram } from '../../support/programs.js';
import { scratchFolder } from '../../support/scratch.js';
import { startTestTemporal } from '../../support/temporal.js';

const portOf = (address: string) => Number(address.split(':')[1]);

beforeAll(async () => {
  await findTestProgram('temporal');
});

describe('startLocalTemporal', () => {
  it('keeps workflows for 30 days in its data file, through a crash', async () => {
    const dataFile = join(scratchFolder(), 'new folder', 'temporal.db');
    const first = await startTestTemporal({ dataFile });
    onTestFinished(first.stop);
    await first.client.workflow.start('any', { workflowId: 'kept', taskQueue: 'none' });
    expect(existsSync(`${dataFile}-wal`)).toBe(true);
    expect(first.uiUrl).toBeUndefined();
    process.kill(first.pid, 'SIGKILL');
    await first.exited;

    const second = await startTestTemporal({ dataFile, port: portOf(first.address) });
    onTestFinished(second.stop);
    expect((await second.client.workflow.getHandle('kept').describe()).status.name).toBe('RUNNING');
    const { config } = await second.client.workflowService.describeNamespace({ namespace: 'default' });
    expect(Number(config.workflowExecutionRetentionTtl.seconds)).toBe(30 * 86_400);
  });

  it('serves the Web UI, applies dynamic configuration, and frees its port when stopped', async () => {
    const codecEndpoint = 'http://127.0.0.1:8080/codec';
    const server = await startTestTemporal({ uiPort: 0, codecEndpoint, dynamicConfig: { 'limit.maxIDLength': 60 } });
    onTestFinished(server.stop);
    const settings = await eventually(async () => (await fetch(`${server.uiUrl}/api/v1/settings`)).json());
    expect(settings).toMatchObject({ DisableNewsFetch: true, Codec: { Endpoint: codecEndpoint } });
    await expect(
      server.client.workflow.start('any', { workflowId: 'x'.repeat(61), taskQueue: 'none' }),
    ).rejects.toHaveProperty('cause.details', expect.stringMatching(/61\/60/));
    await server.stop();
    await expect(assertPortFree(portOf(server.address), '--port')).resolves.toBeUndefined();
  });

  it.each([
    ['port', '--temporal-port'],
    ['uiPort', '--ui-port'],
  ])('names the flag for a busy %s', async (option, flag) => {
    const holder = createServer().listen(0, '127.0.0.1');
    onTestFinished(() => void holder.close());
    await once(holder, 'listening');
    const { port } = holder.address() as AddressInfo;
    const error = await startLocalTemporal({ [option]: port }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(PortInUseError);
    expect(error.message).toMatch(new RegExp(`^Port ${port} is in use\\. .* ${flag}\\.$`));
  });

  it('passes on why the server could not start, and leaves the data file alone', async () => {
    const dataFile = join(scratchFolder(), 'temporal.db');
    const contents = 'This is not a database. '.repeat(100);
    writeFileSync(dataFile, contents);
    await expect(startLocalTemporal({ dataFile })).rejects.toThrow(/stopped while starting[^]*not a database/);
    expect(readFileSync(dataFile, 'utf8')).toBe(contents);
  });

  it('is spared by Ctrl-C, and ends when its parent is killed', async () => {
    const script = `
      import { startLocalTemporal } from ${JSON.stringify(import.meta.dirname + '/../../../runtime/dev/temporal/local-temporal.ts')};
      process.on('SIGINT', () => console.log('draining'));
      console.log((await startLocalTemporal()).address);`;
    const parent = spawn(process.execPath, ['--import=tsx', '--input-type=module', '--eval', script], {
      detached: true,
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    onTestFinished(() => void parent.kill('SIGKILL'));
    const lines = createInterface(parent.stdout)[Symbol.asyncIterator]();
    const { value: address } = await lines.next();

    // A terminal signals the whole process group.
    process.kill(-parent.pid, 'SIGINT');
    expect((await lines.next()).value).toBe('draining');
    const connection = await Connection.connect({ address });
    onTestFinished(() => connection.close());
    expect((await connection.healthService.check({})).status).toBe(1);

    process.kill(-parent.pid, 'SIGKILL');
    await eventually(() => assertPortFree(portOf(address), '--port'));
  });
});
