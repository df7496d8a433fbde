import { type Command, Option } from 'commander';
import { EpisodicError } from '../client/errors.js';
import { EpisodicClient } from '../client/http/episodic-client.js';
import { InvalidInputError } from '../schedule/invalid-input.js';
import { dataOption } from './backend.js';
import { DataFolder, type DataOptions } from '../runtime/data-folder.js';
import { variable } from '../platform/environment.js';
import { ForeseenError } from '../platform/foreseen-error.js';

export const DEFAULT_API_PORT = 8080;
const DEFAULT_URL = `http://127.0.0.1:${DEFAULT_API_PORT}`;

export interface ConnectionOptions extends DataOptions {
  url?: string;
}

export function addConnectionOptions(command: Command): Command {
  const group = 'Server (its key is read from EPISODIC_API_KEY):';
  const url = new Option('--url <address>', "the API's address (default: EPISODIC_URL, or the running dev's)");
  return command.addOption(url.helpGroup(group)).addOption(dataOption("the running dev's folder").helpGroup(group));
}

/** A client for the API that the options, the environment or a running `dev` name. It calls nothing yet. */
export function connect(options: ConnectionOptions): EpisodicClient {
  const folder = new DataFolder(options);
  const givenUrl = options.url ?? variable('EPISODIC_URL');
  const givenKey = variable('EPISODIC_API_KEY');
  const dev = givenUrl === undefined || givenKey === undefined ? folder.runningDev() : undefined;
  const url = givenUrl ?? dev?.url ?? DEFAULT_URL;
  const isDev = url.replace(/(\/v1)?\/*$/, '') === dev?.url;
  const apiKey = givenKey ?? (isDev && dev.usesOwnKey ? folder.read('api-key') : undefined);

  if (apiKey !== undefined) return clientFor(url, apiKey, options.url === undefined ? 'EPISODIC_URL' : '--url');
  if (givenUrl === undefined && dev === undefined) {
    throw new ForeseenError(
      'unavailable',
      `No dev is running on ${folder.path}. Start one, name its folder with --data, or set EPISODIC_URL and ` +
        'EPISODIC_API_KEY.',
    );
  }
  const why = dev === undefined || isDev ? '' : ` The key of the running dev is sent only to ${dev.url}.`;
  throw new ForeseenError('unauthorised', `Set EPISODIC_API_KEY to one of the server's API keys.${why}`);
}

function clientFor(url: string, apiKey: string, urlSource: string): EpisodicClient {
  try {
    return new EpisodicClient({ url, apiKey });
  } catch (error) {
    if (!(error instanceof EpisodicError)) throw error;
    throw new InvalidInputError(
      error.faults.map(({ field, message }) => ({ field: field === 'url' ? urlSource : 'EPISODIC_API_KEY', message })),
    );
  }
}
