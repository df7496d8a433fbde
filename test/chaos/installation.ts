import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { Client, Connection } from '@temporalio/client';
import { pino } from 'pino';
import { openGateways } from '../../activities/throttled-gateway.js';
import { createApi } from '../../api/server.js';
import { ScheduleService } from '../../service/schedule-service.js';
import { Ledger } from '../../ledger/ledger.js';
import { operationWithReference } from '../../ledger/schedules/operation-queries.js';
import { startLocalTemporal } from '../../runtime/dev/temporal/local-temporal.js';
import { CLI_FROM_SOURCE, cliEnvironment } from '../support/cli.js';
import { eventually } from '../support/eventually.js';
import { startPostgres } from '../support/postgres.js';
import { findTestProgram } from '../support/programs.js';
import { scratchFolder } from '../support/scratch.js';
import type { HostileGateway } from './hostile-gateway.js';

/** Temporal, PostgreSQL, the API, and `episodic worker` processes that are started again whenever they die. */
export async function startInstallation(gateways: HostileGateway[], workerCount: number, withoutClaim: boolean) {
  const folder = scratchFolder('chaos');
  const postgres = await startPostgres();
  const databaseUrl = await postgres.createDatabase();
  await findTestProgram('temporal');
  const dataFile = join(folder, 'temporal.sqlite');
  let temporal = await startLocalTemporal({ dataFile });
  const { address } = temporal;

  const entriesFor = (worker: number) =>
    Object.fromEntries(gateways.map((gateway) => [gateway.kind, gateway.settingsFor(worker)]));
  const ledger = await Ledger.open(databaseUrl);
  const connection = Connection.lazy({ address });
  const client = new Client({ connection });
  const throttledGateways = openGateways(ledger, entriesFor(0));
  const service = new ScheduleService({
    ledger,
    gateways: throttledGateways,
    temporal: { client, taskQueue: 'episodic' },
    outcomeWaitMs: 0,
  });
  const api = await createApi({ service, keys: [], logger: pino({ level: 'silent' }) });
  const apiUrl = await api.listen({ host: '127.0.0.1', port: 0 });
  for (const { kind, control } of gateways) {
    control.callbackUrl = `${apiUrl}/v1/gateways/${kind}/callback`;
    control.isRecordedAsPaid = async (reference) =>
      (await operationWithReference(ledger, reference))?.operation.status === 'PAID';
  }

  const workers: { child: ChildProcess; isReady: boolean }[] = [];
  const killWorkers = () => workers.forEach(({ child }) => child.kill('SIGKILL'));
  process.once('exit', killWorkers);
  let isStopping = false;
  let unplannedExits = 0;
  let lastWords = '';

  function startWorker(number: number) {
    const config = join(folder, `worker-${number}.json`);
    writeFileSync(config, JSON.stringify({ gateways: entriesFor(number) }));
    const preload = withoutClaim ? ['--import', new URL('without-claim.js', import.meta.url).href] : [];
    const child = spawn(
      process.execPath,
      [...CLI_FROM_SOURCE.toSpliced(2, 0, ...preload), 'worker', '--config', config],
      {
        env: cliEnvironment({ TEMPORAL_ADDRESS: address, EPISODIC_DATABASE_URL: databaseUrl }),
        stdio: ['ignore', 'pipe', 'pipe'],
      },
    );
    const worker = (workers[number] = { child, isReady: false });
    let lines: string[] = [];
    for (const input of [child.stdout, child.stderr]) {
      createInterface({ input }).on('line', (line) => {
        worker.isReady ||= line.includes('Worker ready');
        lines = [...lines.slice(-20), line];
      });
    }
    child.once('close', (_, signal) => {
      if (signal !== 'SIGKILL') [unplannedExits, lastWords] = [unplannedExits + 1, lines.join('\n')];
      if (!isStopping) startWorker(number);
    });
  }
  for (let number = 0; number < workerCount; number += 1) startWorker(number);

  const untilWorkersReady = () =>
    eventually(
      () => {
        if (!workers.every(({ isReady }) => isReady)) throw new Error(`A worker did not start.\n${lastWords}`);
      },
      { timeoutMs: 180_000 },
    );

  return {
    ledger,
    service,
    client,
    postgres,
    untilWorkersReady,
    /** Workers that ended without being killed. */
    crashes: () => ({ count: unplannedExits, lastWords }),
    signalWorker: (number: number, signal: NodeJS.Signals) => workers[number].child.kill(signal),
    async killWorker(number: number) {
      const { child } = workers[number];
      child.kill('SIGKILL');
      await once(child, 'close');
    },
    async crashTemporal() {
      process.kill(temporal.pid, 'SIGKILL');
      await temporal.exited;
      temporal = await startLocalTemporal({ dataFile, port: Number(address.split(':')[1]) });
    },
    async stop() {
      isStopping = true;
      killWorkers();
      process.off('exit', killWorkers);
      await api.close();
      await Promise.all([connection.close(), ledger.close()]);
      await Promise.all([temporal.stop(), postgres.stop()]);
    },
  };
}

export type Installation = Awaited<ReturnType<typeof startInstallation>>;
