import { spawn, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';

export interface ServerProcess {
  readonly pid: number;
  /** Resolves when the process has ended, for whatever reason. Never rejects. */
  readonly exited: Promise<void>;
  isRunning(): boolean;
  /** The end of what it has written to standard output and standard error. */
  recentOutput(): string;
  /** Asks it to end, and kills it if it has not after ten seconds. Safe to repeat. */
  stop(): Promise<void>;
}

export interface ServerProcessOptions extends Pick<SpawnOptions, 'cwd' | 'env' | 'uid' | 'gid'> {
  /** Default: SIGTERM. */
  readonly stopSignal?: 'SIGTERM' | 'SIGQUIT';
}

const STOP_GRACE_SECONDS = 10;
const OUTPUT_KEPT_CHARACTERS = 8_000;

// `read` fails when our end of the pipe closes without a line, which the kernel does however we die. An exit handler
// would miss SIGKILL and crashes.
const WATCHDOG = `
  read released && exit
  kill -s "$2" "$1"
  waited=0
  while [ $waited -lt ${STOP_GRACE_SECONDS} ]; do sleep 1; kill -0 "$1" || exit; waited=$((waited + 1)); done
  kill -s KILL "$1"
`;

/**
 * Starts a server that ends when this process does, and that the terminal's Ctrl-C does not reach: the worker needs
 * its server until the charges in flight are recorded.
 */
export async function spawnServer(
  program: string,
  args: readonly string[],
  { stopSignal = 'SIGTERM', ...options }: ServerProcessOptions = {},
): Promise<ServerProcess> {
  // On Windows an attached child already ends with its parent, and a hidden one has a console of its own.
  const detached = process.platform !== 'win32';
  const child = spawn(program, args, { ...options, detached, windowsHide: true, stdio: ['ignore', 'pipe', 'pipe'] });
  const { pid } = child;
  if (pid === undefined) {
    const [cause] = (await once(child, 'error')) as [Error];
    throw new Error(`Could not run ${program}: ${cause.message}`, { cause });
  }
  if (detached) child.once('exit', startWatchdog(pid, stopSignal));

  let output = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text: string) => {
      output = (output + text).slice(-OUTPUT_KEPT_CHARACTERS);
    });
  }

  let running = true;
  const exited = new Promise<void>((resolve) => {
    child.once('close', () => {
      running = false;
      resolve();
    });
  });

  return {
    pid,
    exited,
    isRunning: () => running,
    recentOutput: () => output,
    async stop() {
      child.kill(stopSignal);
      const deadline = setTimeout(() => child.kill('SIGKILL'), STOP_GRACE_SECONDS * 1000);
      await exited;
      clearTimeout(deadline);
    },
  };
}

/** Returns the function that calls the watchdog off, which must happen before the pid can be given to another process. */
function startWatchdog(pid: number, signal: string): () => void {
  const watchdog = spawn('/bin/sh', ['-c', WATCHDOG, 'watchdog', String(pid), signal.replace('SIG', '')], {
    detached: true,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  watchdog.unref();
  // A watchdog that someone has killed needs no calling off.
  watchdog.stdin.on('error', () => undefined);
  return () => watchdog.stdin.end('\n');
}
