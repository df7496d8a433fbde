import { randomUUID } from 'node:crypto';
import { Option } from 'commander';
import { EpisodicError } from '../client/errors.js';
import type { WriteOptions } from '../client/operations.js';
import { InvalidInputError } from '../schedule/invalid-input.js';
import { ForeseenError } from '../platform/foreseen-error.js';
import { explainFailure } from './failures.js';
import { printNote } from './output.js';
import { shellWord } from './terminal-text.js';

export interface KeyOption {
  key?: string;
}

export function keyOption(): Option {
  return new Option('--key <text>', 'an idempotency key: repeating the command with it changes nothing');
}

/** Sends a write. If its fate is left in doubt, by a failure or by Ctrl-C, the person is given its key. */
export async function keyedWrite<Reply>(
  { key = randomUUID() }: KeyOption,
  send: (options: WriteOptions) => Promise<Reply>,
): Promise<Reply> {
  const advice = `It may have taken effect. To repeat it safely, add --key ${shellWord(key)}`;
  const interrupt = (): void => {
    printNote(advice);
    process.kill(process.pid, 'SIGINT');
  };
  process.once('SIGINT', interrupt);
  try {
    return await send({ idempotencyKey: key });
  } catch (error) {
    if (!(error instanceof EpisodicError)) throw error;
    const [fault] = error.faults;
    if (fault?.field === 'idempotencyKey') throw InvalidInputError.at('--key', fault.message);
    if (error.code !== 'unavailable' && error.code !== 'internal') throw error;
    const { kind, message } = explainFailure(error);
    throw new ForeseenError(kind, `${message}\n${advice}`);
  } finally {
    process.off('SIGINT', interrupt);
  }
}
