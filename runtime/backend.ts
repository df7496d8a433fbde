import { existsSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { Client, Connection } from '@temporalio/client';
import type { Logger } from 'pino';
import { type ThrottledGateways, openGateways } from '../activities/throttled-gateway.js';
import { createDataConverter } from '../client/encryption.js';
import { ScheduleService } from '../service/schedule-service.js';
import { Ledger } from '../ledger/ledger.js';
import { isOutage } from '../ledger/engines/outage.js';
import { InvalidInputError } from '../schedule/invalid-input.js';
import type { TemporalTarget } from '../service/workflow-starter.js';
import { bindLedger } from '../service/ledger-binding.js';
import { type Configuration, loadConfiguration } from './configuration.js';
import { DataFolder, type DataOptions } from './data-folder.js';
import { variable } from '../platform/environment.js';
import { ForeseenError, messageOf } from '../platform/foreseen-error.js';
import { explainTemporalFailure, readTemporalSettings, type TemporalSettings } from './processes/temporal-settings.js';
import type { Tracing } from './tracing/index.js';

export interface BackendOptions extends DataOptions {
  config?: string;
}

export interface BackendSettings {
  configuration: Configuration;
  /** It may hold a password. */
  databaseUrl: string;
  temporalSettings: TemporalSettings;
}

export interface Backend extends BackendSettings {
  ledger: Ledger;
  gateways: ThrottledGateways;
  /** It connects on first use, so the ledger can be read while Temporal is down. */
  temporal: TemporalTarget;
  service: ScheduleService;
  logger: Logger;
  tracing?: Tracing;
  close(): Promise<void>;
}

/** gRPC's own limit is two minutes, for which writes would go on failing after Temporal was back. */
const MAX_RECONNECT_PAUSE_MS = 3000;

/** On the ledger of a running `dev`, whatever is not given is that dev's: its file, Temporal server and sandbox. */
export async function readBackendSettings(options: BackendOptions): Promise<BackendSettings> {
  const folder = new DataFolder(options);
  const databaseUrl = variable('EPISODIC_DATABASE_URL');
  const dev = databaseUrl === undefined ? folder.runningDev() : undefined;
  const configuration = await loadConfiguration(options.config ?? variable('EPISODIC_CONFIG') ?? dev?.configFile);
  if (dev?.sandbox !== undefined) configuration.gateways = { sandbox: dev.sandbox, ...configuration.gateways };
  configuration.publicUrl ??= dev?.url;
  return {
    configuration,
    databaseUrl: databaseUrl ?? folder.file('ledger.sqlite'),
    temporalSettings: readTemporalSettings(dev?.temporalAddress),
  };
}

/** Opening a SQLite file creates it, and an empty ledger would pass for one with nothing in it. */
export function assertLedgerExists({ databaseUrl }: BackendSettings): void {
  const path = databaseUrl.replace(/^(sqlite:(\/\/)?|file:(?!\/\/))/, '');
  const isFile = isAbsolute(path) || !path.includes('://');
  if (isFile && !existsSync(path)) {
    throw new ForeseenError('notFound', `There is no ledger at ${path}.`, {
      remedy: 'Set EPISODIC_DATABASE_URL, or give --data.',
    });
  }
}

export async function openParts(settings: BackendSettings, logger: Logger, tracing?: Tracing): Promise<Backend> {
  const { configuration, temporalSettings } = settings;
  const ledger = await openLedger(settings.databaseUrl);
  const gateways = openGateways(ledger, configuration.gateways, configuration);
  const connection = Connection.lazy({
    ...temporalSettings.connection,
    channelArgs: { 'grpc.max_reconnect_backoff_ms': MAX_RECONNECT_PAUSE_MS },
  });
  const dataConverter = createDataConverter(configuration.encryptionKeys);
  const client = new Client({
    connection,
    namespace: temporalSettings.namespace,
    dataConverter,
    interceptors: tracing?.client,
  });
  const temporal = { client, taskQueue: configuration.taskQueue };
  return {
    ...settings,
    ledger,
    gateways,
    temporal,
    service: new ScheduleService({ ledger, gateways, temporal }),
    logger,
    tracing,
    async close() {
      await connection.close();
      await ledger.close();
      await tracing?.stop();
    },
  };
}

/** @param setting Where the address came from, for the remedy. */
export async function openLedger(url: string, setting = 'EPISODIC_DATABASE_URL'): Promise<Ledger> {
  try {
    return await Ledger.open(url);
  } catch (error) {
    if (error instanceof InvalidInputError) throw error;
    const code = error instanceof Error && 'code' in error ? String(error.code) : '';
    // PostgreSQL's class 28 is a refused user or password.
    const kind = code.startsWith('28') ? 'unauthorised' : isOutage(error) ? 'unavailable' : 'broken';
    const reason = messageOf(error).replace(/\.$/, '');
    throw new ForeseenError(kind, `The ledger at ${ledgerName(url)} cannot be opened: ${reason}.`, {
      remedy: `Check ${setting}.`,
    });
  }
}

/** The ledger's address without its user, password or parameters. */
export function ledgerName(databaseUrl: string): string {
  if (!/^postgres(ql)?:/.test(databaseUrl)) return databaseUrl;
  const url = URL.canParse(databaseUrl) ? new URL(databaseUrl) : undefined;
  // A password with an unescaped "/", "?" or "#" spills into the other parts.
  const isSound = url !== undefined && !`${url.pathname}${url.search}${url.hash}`.includes('@');
  return isSound ? `postgres://${url.host}${url.pathname}` : 'a PostgreSQL address';
}

/** Resolves to what is wrong, unless Temporal answers in time and its namespace belongs to this ledger. */
export async function temporalFault(backend: Backend, timeoutMs: number): Promise<ForeseenError | undefined> {
  const { client } = backend.temporal;
  try {
    await client.withDeadline(Date.now() + timeoutMs, () => bindLedger(client, backend.ledger.identity));
    return undefined;
  } catch (error) {
    return explainTemporalFailure(error, backend.temporalSettings);
  }
}
