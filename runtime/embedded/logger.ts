import { type Logger, pino } from 'pino';
import { LOG_SERIALIZERS } from '../processes/logging.js';
import type { LoggerOption } from './options.js';

const METHODS = { debug: 'debug', info: 'info', warn: 'warn', error: 'error', fatal: 'error' } as const;

interface Line {
  level: keyof typeof METHODS;
  msg?: string;
}

/** Our code logs through pino. Either way errors pass through our serialiser, which keeps rows and card numbers out. */
export function loggerFor(given: LoggerOption): Logger {
  if ('bindings' in given) return given.child({}, { serializers: LOG_SERIALIZERS });
  return pino(
    {
      level: 'debug',
      base: null,
      timestamp: false,
      formatters: { level: (level) => ({ level }) },
      serializers: LOG_SERIALIZERS,
    },
    {
      write(line) {
        const { level, msg = '', ...fields } = JSON.parse(line) as Line;
        given[METHODS[level]](msg, fields);
      },
    },
  );
}
