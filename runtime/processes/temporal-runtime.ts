import { DefaultLogger, type LogEntry, Runtime } from '@temporalio/worker';
import type { Logger } from 'pino';
import { SECOND_MS } from '../../schedule/civil-date.js';
import { messageOf } from '../../platform/foreseen-error.js';

const PINO_LEVELS = { TRACE: 'trace', DEBUG: 'debug', INFO: 'info', WARN: 'warn', ERROR: 'error' } as const;
const REPEAT_WINDOW_MS = 30 * SECOND_MS;

/** Named as Prometheus advises, like ours. */
const METRIC_NAMING = { countersTotalSuffix: true, unitSuffix: true, useSecondsForDurations: true };

/** The SDK must not take signals itself: it would stop the worker out of turn. */
export function installRuntime(logger: Logger, metricsAddress?: string): void {
  const isVerbose = logger.isLevelEnabled('debug');
  Runtime.install({
    logger: new DefaultLogger(isVerbose ? 'DEBUG' : 'WARN', forwardingTo(logger)),
    shutdownSignals: [],
    telemetryOptions: {
      logging: { filter: { core: isVerbose ? 'INFO' : 'WARN', other: 'ERROR' }, forward: {} },
      ...(metricsAddress !== undefined && {
        metrics: { prometheus: { bindAddress: metricsAddress, ...METRIC_NAMING } },
      }),
    },
  });
}

/** Passes the SDK's lines on, less repeats: while Temporal is down, each of dozens of pollers reports every try. */
export function forwardingTo(logger: Logger): (entry: Pick<LogEntry, 'level' | 'message' | 'meta'>) => void {
  const seen = new Set<string>();
  let windowEnd = 0;
  return ({ level, message, meta = {} }) => {
    // The task token lets its holder complete the activity. The rest of these are the same on every line.
    const { error, taskToken, namespace, taskQueue, workflowType, ...fields } = meta as Record<string, unknown>;
    if (!logger.isLevelEnabled('debug')) {
      if (Date.now() > windowEnd) {
        seen.clear();
        windowEnd = Date.now() + REPEAT_WINDOW_MS;
      }
      const gist = JSON.stringify([fields.workflowId, `${message} ${messageOf(error)}`.replace(/\d+/g, '')]);
      if (seen.has(gist)) return;
      seen.add(gist);
    }
    logger[PINO_LEVELS[level]]({ ...fields, err: error }, message);
  };
}
