import { once } from 'node:events';
import { SECOND_MS } from '../../schedule/civil-date.js';
import { EXIT_CODES } from '../../platform/foreseen-error.js';

const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
/** npm passes on a Ctrl-C that the terminal has already sent, so one key press arrives twice. */
const ECHO_MS = SECOND_MS;
/** After a failure, what is left may be waiting on the part that failed. */
const BROKEN_STOP_MS = 30 * SECOND_MS;

/** What the parts of a long-running process are given, to tie themselves to it. */
export interface Lifetime {
  /** Aborted when the process is asked to stop, or has failed. */
  readonly stopping: AbortSignal;
  /** Steps run last first, one at a time, even if an earlier one fails. */
  onStop(step: () => unknown): void;
  /** Stops the process, and makes this its error. */
  fail(error: unknown): void;
}

/** Runs `start`, waits for a signal or a failure, then takes down whatever was started. */
export async function runUntilStopped(
  start: (lifetime: Lifetime) => Promise<void>,
  announceStop: (signal: NodeJS.Signals) => void,
): Promise<void> {
  const stop = new AbortController();
  const steps: (() => unknown)[] = [];
  const failures: unknown[] = [];
  const gaveUp = new AbortController();

  function fail(error: unknown): void {
    if (failures.push(error) === 1) setTimeout(() => gaveUp.abort(), BROKEN_STOP_MS).unref();
    stop.abort();
  }

  let askedAt: number | undefined;
  for (const signal of STOP_SIGNALS) {
    process.on(signal, () => {
      if (askedAt === undefined) {
        askedAt = Date.now();
        announceStop(signal);
        stop.abort();
      } else if (signal === 'SIGINT' && Date.now() - askedAt > ECHO_MS) {
        process.exit(EXIT_CODES.broken);
      }
    });
  }

  async function live(): Promise<void> {
    try {
      await start({ stopping: stop.signal, onStop: (step) => steps.push(step), fail });
      if (!stop.signal.aborted) await once(stop.signal, 'abort');
    } catch (error) {
      // `start` may give up by throwing the signal's reason.
      if (error !== stop.signal.reason) fail(error);
    }
    for (const step of steps.reverse()) await Promise.resolve().then(step).catch(fail);
  }

  await Promise.race([live(), once(gaveUp.signal, 'abort')]);
  // A gateway module may hold a timer or a socket open.
  setTimeout(() => process.exit(), SECOND_MS).unref();
  if (failures.length > 0) throw failures[0];
}
