import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { EpisodicClient } from '../../client/http/episodic-client.js';
import { eventually } from './eventually.js';
import { findTestProgram } from './programs.js';
import { scratchFolder } from './scratch.js';

export const REPOSITORY = fileURLToPath(new URL('../..', import.meta.url));
/** Node's arguments for running the command from source, in any folder. */
export const CLI_FROM_SOURCE = [
  '--import',
  pathToFileURL(createRequire(import.meta.url).resolve('tsx')).href,
  join(REPOSITORY, 'cli', 'main.ts'),
];
export const FREE_PORTS = ['--port', '0', '--temporal-port', '0', '--ui-port', '0'];

export interface CliOptions {
  /** Laid over this process's environment, less its Episodic and Temporal settings. */
  env?: Record<string, string | undefined>;
  /** Default: an empty folder. */
  cwd?: string;
  /** Standard input. Anything but text or bytes is sent as JSON. */
  input?: unknown;
  /** Runs what `npm run build` made, not the source. Default false. */
  built?: boolean;
}

export interface CliResult {
  /** Null if a signal ended it. */
  code: number | null;
  stdout: string;
  stderr: string;
}

export function cliEnvironment(env: CliOptions['env'] = {}) {
  const isSetting = (name: string) => /^(EPISODIC_(?!TEMPORAL_)|TEMPORAL_|npm_)/.test(name);
  const inherited = Object.entries(process.env).filter(([name]) => !isSetting(name));
  // The developer's own Temporal profile may name a real server.
  return { ...Object.fromEntries(inherited), TEMPORAL_CONFIG_FILE: join(REPOSITORY, 'no-such-profile.toml'), ...env };
}

/** Starts the command as a child process. The caller waits for `ended`, or calls `stop`. */
export function spawnCli(args: string[], { env, cwd = scratchFolder('cwd'), input, built }: CliOptions = {}) {
  const program = built ? [join(REPOSITORY, 'dist', 'cli', 'main.js')] : CLI_FROM_SOURCE;
  const child = spawn(process.execPath, [...program, ...args], { cwd, env: cliEnvironment(env) });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text: string) => (output[name] += text));
  }
  child.stdin.on('error', () => undefined);
  child.stdin.end(typeof input === 'string' || Buffer.isBuffer(input) ? input : JSON.stringify(input));

  let hasEnded = false;
  const kill = () => child.kill('SIGKILL');
  process.once('exit', kill);
  const ended = new Promise<CliResult>((resolve) => {
    child.once('close', (code) => {
      hasEnded = true;
      process.off('exit', kill);
      resolve({ code, ...output });
    });
  });

  return {
    child,
    pid: child.pid!,
    /** All that it has printed so far. */
    output,
    ended,
    /** Waits for a match on either stream, and fails as soon as the process has ended without one. */
    async until(pattern: RegExp): Promise<RegExpExecArray> {
      const failure = () => new Error(`No ${pattern} from "${args.join(' ')}":\n${output.stdout}${output.stderr}`);
      const match = await eventually(
        () => {
          const found = pattern.exec(output.stdout) ?? pattern.exec(output.stderr);
          if (found === null && !hasEnded) throw failure();
          return found;
        },
        { timeoutMs: 110_000 },
      );
      if (match === null) throw failure();
      return match;
    },
    /** Safe to repeat. */
    stop(signal: NodeJS.Signals = 'SIGTERM'): Promise<CliResult> {
      child.kill(signal);
      return ended;
    },
  };
}
export type RunningCli = ReturnType<typeof spawnCli>;

/** Runs the command to its end. */
export function runCli(args: string[], options?: CliOptions): Promise<CliResult> {
  return spawnCli(args, options).ended;
}

async function untilReady(running: RunningCli, pattern: RegExp): Promise<string> {
  try {
    return (await running.until(pattern))[0];
  } catch (error) {
    await running.stop('SIGKILL');
    throw error;
  }
}

/** `episodic dev` on free ports, ready. `data` is a new folder by default. */
export async function startDev(options: CliOptions & { data?: string; args?: string[] } = {}) {
  const { data = scratchFolder('dev'), args = [] } = options;
  await findTestProgram('temporal');
  const running = spawnCli(['dev', '--data', data, ...FREE_PORTS, ...args], options);
  await untilReady(running, /Ctrl-C stops everything/);
  const { url, temporalAddress, temporalUiUrl } = JSON.parse(readFileSync(join(data, 'dev.json'), 'utf8'));
  const apiKey = options.env?.EPISODIC_API_KEY ?? readFileSync(join(data, 'api-key'), 'utf8').trim();
  return {
    ...running,
    data,
    url: url as string,
    temporalAddress: temporalAddress as string,
    temporalUiUrl: temporalUiUrl as string,
    apiKey,
    client: new EpisodicClient({ url, apiKey }),
    /** Runs another command against this dev. */
    run: (words: string[], more: CliOptions = {}) =>
      runCli(words, { ...more, env: { ...options.env, EPISODIC_DATA: data, ...more.env } }),
  };
}
export type RunningDev = Awaited<ReturnType<typeof startDev>>;

/** `episodic worker`, ready. `env` needs TEMPORAL_ADDRESS and EPISODIC_DATABASE_URL; `args` needs `--config`. */
export async function startCliWorker(args: string[], options: CliOptions) {
  const running = spawnCli(['worker', ...args], options);
  const { metricsUrl } = JSON.parse(await untilReady(running, /^.*"msg":"Worker ready"\}$/m));
  return { ...running, metricsUrl: metricsUrl as string | undefined };
}

/** `episodic serve` on a free port, ready. */
export async function startCliServe(args: string[], options: CliOptions) {
  const running = spawnCli(['serve', '--port', '0', ...args], options);
  const { url } = JSON.parse(await untilReady(running, /^.*"msg":"API ready"\}$/m));
  return { ...running, url: url as string };
}
