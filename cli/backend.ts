import { type Command, Option } from 'commander';
import type { Backend, BackendOptions } from '../runtime/backend.js';
import { DEFAULT_DATA_FOLDER } from '../runtime/data-folder.js';

// Every command file imports this one, so it loads nothing heavy until it is asked to.

export function dataOption(purpose: string): Option {
  return new Option('--data <dir>', `${purpose} (default: EPISODIC_DATA, or ${DEFAULT_DATA_FOLDER})`);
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
  const { assertLedgerExists, openParts, readBackendSettings } = await import('../runtime/backend.js');
  const { createPlainLogger } = await import('./plain-logger.js');
  const settings = await readBackendSettings(options);
  assertLedgerExists(settings);
  return openParts(settings, createPlainLogger());
}
