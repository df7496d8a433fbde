import { type Command, Option } from 'commander';
import type { Logger } from 'pino';
import type { GatewayLanes } from '../activities/gateway-lane.js';
import type { ScheduleService } from '../client/service/schedule-service.js';
import type { Ledger } from '../ledger/ledger.js';
import type { TemporalTarget } from '../worker/workflow-starter.js';
import type { Configuration } from './configuration.js';
import { dataOption, type DataOptions } from './data-folder.js';
import type { TemporalSettings } from './processes/temporal-settings.js';

// Every command file imports this one, so it loads nothing heavy until it is asked to.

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
  gateways: GatewayLanes;
  /** It connects on first use, so the ledger can be read while Temporal is down. */
  temporal: TemporalTarget;
  service: ScheduleService;
  logger: Logger;
  close(): Promise<void>;
}

export function configOption(): Option {
  return new Option('--config <file>', 'the configuration file (default: EPISODIC_CONFIG)');
}

export function addBackendOptions(command: Command): Command {
  return command
    .addOption(configOption())
    .addOption(dataOption('where the ledger is if EPISODIC_DATABASE_URL is not set'));
}

/**
 * The ledger, gateways and Temporal client, for a command that works without the API. The caller closes it.
 * It refuses a SQLite ledger that does not exist, and logs warnings to standard error.
 */
export async function openBackend(options: BackendOptions): Promise<Backend> {
  const { assertLedgerExists, openParts, readBackendSettings } = await import('./processes/backend-parts.js');
  const { createPlainLogger } = await import('./processes/logging.js');
  const settings = await readBackendSettings(options);
  assertLedgerExists(settings);
  return openParts(settings, createPlainLogger());
}
