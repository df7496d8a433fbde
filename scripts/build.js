// Makes dist/: the compiled source, the files it reads at run time, and the workflow bundles.
import { spawnSync } from 'node:child_process';
import { chmodSync, cpSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

// `prepare` exists for packing and for installs from Git. npm also runs it on `npm ci`, after which the source is run.
if (process.env.npm_lifecycle_event === 'prepare' && process.env.npm_command === 'ci') process.exit();

const root = dirname(import.meta.dirname);
const dist = join(root, 'dist');
rmSync(dist, { recursive: true, force: true });

const compiler = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const { status } = spawnSync(process.execPath, [compiler, '--project', root], { stdio: 'inherit' });
if (status !== 0) process.exit(status ?? 1);

const sourceFolders = JSON.parse(readFileSync(join(root, 'tsconfig.json'), 'utf8')).include;
for (const folder of sourceFolders.filter((name) => existsSync(join(root, name)))) {
  cpSync(join(root, folder), join(dist, folder), { recursive: true, filter: (path) => !/\.(ts|md)$/.test(path) });
}

const { bundleWorkflows, prebuiltBundlePath } = await import('../dist/worker/workflow-bundle.js');
for (const encodesFailures of [false, true]) {
  const path = prebuiltBundlePath(encodesFailures);
  mkdirSync(dirname(path), { recursive: true });
  // From dist, like the converters: a mix of source and dist would bundle two copies of the modules they share.
  const code = await bundleWorkflows(join(dist, 'workflows', 'index.js'), encodesFailures);
  writeFileSync(path, code, { flag: 'wx' });
}

chmodSync(join(dist, 'cli', 'main.js'), 0o755);
