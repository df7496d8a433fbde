// Runs before `npm start` and `npm test`, so that both work on a bare clone. It can use nothing but Node itself.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const root = dirname(import.meta.dirname);

const packagesIn = (lockfile) => JSON.parse(readFileSync(join(root, lockfile), 'utf8')).packages;

// Contents are compared, not file times: switching branches touches the lockfile without changing what it asks for.
function isUpToDate() {
  // npm writes this record last, so an interrupted install has none.
  const record = 'node_modules/.package-lock.json';
  if (!existsSync(join(root, record))) return false;
  const installed = packagesIn(record);
  return Object.entries(packagesIn('package-lock.json')).every(([path, wanted]) => {
    if (path === '') return true;
    // Optional packages include the native builds for every other platform.
    return path in installed ? installed[path].version === wanted.version : wanted.optional === true;
  });
}

if (!isUpToDate()) {
  console.error('Installing dependencies. SQLite may compile for a minute or two.');
  const { status } = spawnSync('npm ci --include=dev --no-audit --no-fund', {
    cwd: root,
    shell: true,
    stdio: 'inherit',
  });
  process.exitCode = status ?? 1;
}
