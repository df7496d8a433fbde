import { type Logger, pino } from 'pino';
import { type LoggedError, loggerOptions } from '../runtime/processes/logging.js';
import { printNote, toned } from './output.js';

/** Left out of lines for a person. */
const SDK_DETAILS = new Set(['sdkComponent', 'target', 'isLocal', 'activityId', 'workflowRunId', 'durationMs']);

/** Lines for a person on standard error, from `warn` up by default. */
export function createPlainLogger(): Logger {
  return pino({ ...loggerOptions('warn'), base: null, timestamp: false }, { write: printEntry });
}

function printEntry(json: string): void {
  const { level, msg, err, ...fields } = JSON.parse(json) as { level: string; msg?: string; err?: LoggedError };
  const details = Object.entries(fields)
    .filter(([name]) => !SDK_DETAILS.has(name))
    .map(([name, value]) => ` ${name}=${JSON.stringify(value)}`);
  const tone = level === 'warn' ? 'caution' : level === 'error' || level === 'fatal' ? 'bad' : 'faint';
  const reason = err === undefined ? '' : ` (${err.message})`;
  printNote(toned(tone, `${level}:`), ` ${msg ?? ''}${reason}`, toned('faint', details.join('')));
}
