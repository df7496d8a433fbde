import { destination, type Logger, type LoggerOptions, pino, stdTimeFunctions } from 'pino';
import { redactCardNumbers } from '../../schedule/input/card-number.js';
import { quote } from '../../schedule/text/quote.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { variable } from '../../platform/environment.js';
import { messageOf } from '../../platform/foreseen-error.js';
import { causeChain } from '../../platform/error-trace.js';

const LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'];

export interface LoggedError {
  type?: string;
  message: string;
  code?: string;
  stack?: string;
  cause?: LoggedError;
}

/** pino's own serialiser keeps every property, and a driver's error carries the row or request that it failed on. */
function describeError([error, ...causes]: unknown[]): LoggedError {
  const message = redactCardNumbers(messageOf(error));
  if (!(error instanceof Error)) return { message };
  return {
    type: error.name,
    message,
    code: 'code' in error ? String(error.code) : undefined,
    stack: error.stack && redactCardNumbers(error.stack),
    cause: causes.length === 0 ? undefined : describeError(causes),
  };
}

export const LOG_SERIALIZERS = { err: (error: unknown): LoggedError => describeError(causeChain(error)) };

export function loggerOptions(defaultLevel: string): LoggerOptions {
  const level = variable('EPISODIC_LOG_LEVEL')?.toLowerCase() ?? defaultLevel;
  if (!LEVELS.includes(level)) {
    throw InvalidInputError.at('EPISODIC_LOG_LEVEL', `${quote(level)} is not a level; use ${LEVELS.join(', ')}`);
  }
  return {
    level,
    timestamp: stdTimeFunctions.isoTime,
    formatters: { level: (label) => ({ level: label }) },
    serializers: LOG_SERIALIZERS,
  };
}

/** JSON lines on standard output, from `info` up by default. */
export function createJsonLogger(name: string): Logger {
  // Written at once, so that the last lines before a crash are not lost.
  return pino({ ...loggerOptions('info'), name }, destination({ sync: true }));
}
