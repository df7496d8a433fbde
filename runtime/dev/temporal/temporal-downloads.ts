import { execFile } from 'node:child_process';
import { readdir, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { TEMPORAL_RELEASES, type TemporalProgramName } from './temporal-releases.js';

export interface Download {
  /** Names this source when every one has failed. */
  readonly label: string;
  /** Puts the program somewhere under `folder`, which starts empty, and returns its path. Prints nothing. */
  fetch(name: TemporalProgramName, folder: string): Promise<string>;
}

const DOWNLOAD_TIMEOUT_MS = 300_000;

// The SDK downloads only as a step of starting a server, so this starts one and stops it.
const START_ONCE = `
  const [testingModule, factory, downloadDir, version] = process.argv.slice(1);
  const server = { executable: { type: 'cached-download', downloadDir, version }, startupTimeout: '60s' };
  require(testingModule).TestWorkflowEnvironment[factory]({ server })
    .then((environment) => environment.teardown())
    .then(() => process.exit(0), (error) => { console.error(error.message); process.exit(1); });
`;

/** Runs in a child process: the SDK's native logger cannot be silenced, and its runtime can be set up only once. */
export const officialDownload: Download = {
  label: "Temporal's download service",
  async fetch(name, folder) {
    await runQuietly(process.execPath, [
      '--input-type=commonjs',
      '--eval',
      START_ONCE,
      createRequire(import.meta.url).resolve('@temporalio/testing'),
      name === 'temporal' ? 'createLocal' : 'createTimeSkipping',
      folder,
      `v${TEMPORAL_RELEASES[name].version}`,
    ]);
    const file = (await readdir(folder)).find((entry) => entry.startsWith(name));
    if (file === undefined) throw new Error('the download left no file');
    return join(folder, file);
  },
};

/** Goes through the user's own pip, so that their index, proxy and certificates apply. No code in the wheel runs. */
export const wheelDownload: Download = {
  label: 'pip',
  async fetch(name, folder) {
    const { wheelProject, version, wheelSha256s } = TEMPORAL_RELEASES[name];
    const [program, ...pipArguments] = await findPip();
    const requirements = join(folder, 'requirements.txt');
    const hashes = wheelSha256s.map((hash) => `--hash=sha256:${hash}`).join(' ');
    await writeFile(requirements, `${wheelProject}==${version} ${hashes}\n`);
    const target = join(folder, 'wheel');
    await runQuietly(program, [
      ...pipArguments,
      'install',
      '--quiet',
      '--no-input',
      '--disable-pip-version-check',
      '--no-user',
      '--no-deps',
      '--only-binary=:all:',
      '--require-hashes',
      `--requirement=${requirements}`,
      `--target=${target}`,
    ]);
    return join(target, 'bin', name);
  },
};

type CommandLine = readonly [program: string, ...args: string[]];

// Not `python -m pip` first: that would run a `pip.py` lying in the current folder.
const PIP_COMMANDS: readonly CommandLine[] = [['pip3'], ['pip'], ['python3', '-I', '-m', 'pip']];

async function findPip(): Promise<CommandLine> {
  for (const command of PIP_COMMANDS) {
    const [program, ...args] = command;
    try {
      await runQuietly(program, [...args, '--version']);
      return command;
    } catch {
      continue;
    }
  }
  throw new Error('it is not installed');
}

/** Fails with one line of what the program said. */
function runQuietly(program: string, args: readonly string[]): Promise<void> {
  return new Promise((resolve, reject) => {
    execFile(program, args, { timeout: DOWNLOAD_TIMEOUT_MS }, (error, _stdout, stderr) => {
      if (error === null) {
        resolve();
        return;
      }
      const lines = stderr.trim().split('\n');
      const said = lines.findLast((line) => line.startsWith('ERROR')) ?? lines.at(-1);
      reject(new Error(error.killed ? 'it timed out' : said || 'it failed', { cause: error }));
    });
  });
}
