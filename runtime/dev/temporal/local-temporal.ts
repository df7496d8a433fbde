import { existsSync } from 'node:fs';
import { mkdir, rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Connection } from '@temporalio/client';
import { msToTs, optionalTsToMs } from '@temporalio/common/time';
import { assertPortFree, freePort, LOOPBACK } from '../../../platform/ports.js';
import { spawnServer, type ServerProcess } from './server-process.js';
import { findTemporalProgram } from './temporal-program.js';

export interface LocalTemporalOptions {
  /** The SQLite file that keeps the server's state between starts. Default: memory only. */
  readonly dataFile?: string;
  /** Default, and for 0: a free port. */
  readonly port?: number;
  /** The Web UI's port; 0 is a free one. Default: no Web UI. */
  readonly uiPort?: number;
  /** Where the Web UI sends payloads to be decrypted. Default: nowhere. */
  readonly codecEndpoint?: string;
  /** Temporal's dynamic configuration, laid over ours. Values are sent as JSON. */
  readonly dynamicConfig?: Readonly<Record<string, unknown>>;
}

export interface LocalTemporal {
  /** `host:port` of the gRPC service. */
  readonly address: string;
  readonly uiUrl?: string;
  readonly pid: number;
  /** Resolves when the server has ended, whether it was stopped or it crashed. */
  readonly exited: Promise<void>;
  stop(): Promise<void>;
}

const NAMESPACE = 'default';
const RETENTION_MS = 30 * 24 * 3_600_000;
const START_TIMEOUT_MS = 90_000;
const START_ATTEMPTS = 3;

/**
 * Runs `temporal server start-dev` on loopback, and resolves once the default namespace serves.
 *
 * @throws PortInUseError
 * @throws TemporalProgramNotFoundError
 */
export async function startLocalTemporal(options: LocalTemporalOptions = {}): Promise<LocalTemporal> {
  const program = await findTemporalProgram('temporal');
  if (options.dataFile !== undefined) await mkdir(dirname(options.dataFile), { recursive: true });

  for (let attempt = 1; ; attempt++) {
    const port = await choosePort(options.port, '--temporal-port');
    const uiPort = options.uiPort === undefined ? undefined : await choosePort(options.uiPort, '--ui-port');
    try {
      return await launch(program, { ...options, port, uiPort });
    } catch (error) {
      // A port can be taken between being chosen, by us or by the server, and being bound.
      const lostPort = error instanceof Error && error.message.includes('address already in use');
      if (!lostPort || attempt === START_ATTEMPTS) throw error;
    }
  }
}

async function choosePort(wanted: number | undefined, flagName: string): Promise<number> {
  if (!wanted) return freePort();
  await assertPortFree(wanted, flagName);
  return wanted;
}

type LaunchOptions = LocalTemporalOptions & { readonly port: number };

async function launch(program: string, options: LaunchOptions): Promise<LocalTemporal> {
  const { dataFile, port, uiPort } = options;
  const address = `${LOOPBACK}:${port}`;
  const newDataFile = dataFile !== undefined && !existsSync(dataFile) ? dataFile : undefined;
  const server = await spawnServer(program, serverArguments(options), { env: serverEnvironment() });
  try {
    await untilServing(server, address, dataFile !== undefined);
  } catch (error) {
    await server.stop();
    // The server writes its schema only into a file that does not exist, so a half-made one would fail every start.
    if (newDataFile !== undefined) {
      await Promise.all(['', '-wal', '-shm'].map((suffix) => rm(newDataFile + suffix, { force: true })));
    }
    throw error;
  }
  return {
    address,
    ...(uiPort !== undefined && { uiUrl: `http://${LOOPBACK}:${uiPort}` }),
    pid: server.pid,
    exited: server.exited,
    stop: () => server.stop(),
  };
}

function serverArguments({ dataFile, port, uiPort, codecEndpoint, dynamicConfig }: LaunchOptions): string[] {
  const settings = { 'system.enableActivityEagerExecution': true, ...dynamicConfig };
  return [
    'server',
    'start-dev',
    `--ip=${LOOPBACK}`,
    `--port=${port}`,
    '--log-level=error',
    ...(uiPort === undefined ? ['--headless'] : [`--ui-port=${uiPort}`]),
    ...(codecEndpoint === undefined ? [] : [`--ui-codec-endpoint=${codecEndpoint}`]),
    ...(dataFile === undefined ? [] : [`--db-filename=${dataFile}`, '--sqlite-pragma=journal_mode=wal']),
    ...Object.entries(settings).map(([key, value]) => `--dynamic-config-value=${key}=${JSON.stringify(value)}`),
    ...(uiPort === undefined ? [] : ['--ui-disable-news-fetch']),
  ];
}

/** The user's `TEMPORAL_*` settings describe some other server. */
function serverEnvironment(): NodeJS.ProcessEnv {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('TEMPORAL_'));
  return { ...Object.fromEntries(inherited), TEMPORAL_VERSION_CHECK_DISABLED: '1' };
}

async function untilServing(server: ServerProcess, address: string, keepsData: boolean): Promise<void> {
  const deadlineMs = Date.now() + START_TIMEOUT_MS;
  let cause: unknown;
  while (server.isRunning() && Date.now() < deadlineMs) {
    // The banner shows that the port is this server's, and not that of another which took it first.
    if (/Server: +\S+:\d+/.test(server.recentOutput())) {
      try {
        await prepareNamespace(address, keepsData);
        return;
      } catch (error) {
        cause = error;
      }
    }
    await sleep(25);
  }
  const what = server.isRunning() ? `was not ready after ${START_TIMEOUT_MS / 1000} seconds` : 'stopped while starting';
  throw new Error(`The local Temporal server ${what}. It said:\n${server.recentOutput().trim()}`, { cause });
}

async function prepareNamespace(address: string, keepsData: boolean): Promise<void> {
  const connection = Connection.lazy({ address, interceptors: [] });
  const { workflowService } = connection;
  try {
    await connection.withDeadline(Date.now() + 10_000, async () => {
      const { config } = await workflowService.describeNamespace({ namespace: NAMESPACE });
      if (keepsData && (optionalTsToMs(config?.workflowExecutionRetentionTtl) ?? 0) < RETENTION_MS) {
        const longer = { workflowExecutionRetentionTtl: msToTs(RETENTION_MS) };
        await workflowService.updateNamespace({ namespace: NAMESPACE, config: longer });
      }
      // Describing reads the database; other calls go through a cache that learns of the namespace later.
      await workflowService.countWorkflowExecutions({ namespace: NAMESPACE });
    });
  } finally {
    await connection.close();
  }
}
