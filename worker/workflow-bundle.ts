import { createHash, randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, readdir, readFile, rename, rm, stat, writeFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, extname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { DataConverter } from '@temporalio/common';
import { type BundleOptions, bundleWorkflowCode, DefaultLogger, type WorkflowBundleOption } from '@temporalio/worker';
import { messageOf } from '../platform/foreseen-error.js';

const THIS_FILE = fileURLToPath(import.meta.url);
const ROOT = dirname(dirname(THIS_FILE));
const CACHE_LIFETIME_MS = 24 * 3_600_000;
const ENCODING_FAILURE_CONVERTER = join(ROOT, 'workflows', 'failure-converter.cjs');

/** A merchant's own modules that run inside the workflow. */
interface OwnModules extends Pick<DataConverter, 'payloadConverterPath' | 'failureConverterPath'> {
  workflowInterceptorModules?: string[];
}

/**
 * The workflow code for a worker: prebuilt in the published package, bundled and cached when running from source.
 * The SDK ignores converters and interceptors that a bundle was not made with, so a merchant's own need a new one.
 *
 * @param dataConverter The worker's own. The SDK fixes a workflow's failure converter when it bundles, so a worker that
 *   encrypts must pass this, or the messages of failures raised in the workflow reach history as plain text.
 */
export async function loadWorkflowBundle(
  dataConverter: DataConverter = {},
  workflowInterceptorModules: string[] = [],
): Promise<WorkflowBundleOption> {
  const { payloadConverterPath, failureConverterPath } = dataConverter;
  const encodesFailures = failureConverterPath === ENCODING_FAILURE_CONVERTER;
  const hasOwnFailures = failureConverterPath !== undefined && !encodesFailures;
  if (hasOwnFailures || payloadConverterPath !== undefined || workflowInterceptorModules.length > 0) {
    const own = { payloadConverterPath, failureConverterPath, workflowInterceptorModules };
    return { code: await bundleWorkflows(join(ROOT, 'workflows', `index${extname(THIS_FILE)}`), encodesFailures, own) };
  }
  if (THIS_FILE.endsWith('.ts')) return bundleFromSource(ROOT, encodesFailures);
  return { codePath: prebuiltBundlePath(encodesFailures) };
}

export function prebuiltBundlePath(encodesFailures: boolean): string {
  return join(ROOT, 'bundles', encodesFailures ? 'workflow-encrypted.js' : 'workflow.js');
}

/** Prints nothing; the bundler's complaints are in the error. */
export async function bundleWorkflows(
  workflowsPath: string,
  encodesFailures: boolean,
  own: OwnModules = {},
): Promise<string> {
  const complaints: string[] = [];
  try {
    const { code } = await bundleWorkflowCode({
      workflowsPath,
      // Our modules keep no state of their own, so all workflows can share one copy.
      preloadModules: [workflowsPath],
      payloadConverterPath: join(ROOT, 'workflows', `payload-converter${extname(THIS_FILE)}`),
      workflowInterceptorModules: [
        join(ROOT, 'workflows', `interceptors${extname(THIS_FILE)}`),
        ...(own.workflowInterceptorModules ?? []),
      ],
      logger: new DefaultLogger('WARN', ({ message }) => complaints.push(message)),
      failureConverterPath: encodesFailures ? ENCODING_FAILURE_CONVERTER : own.failureConverterPath,
      ...(own.payloadConverterPath !== undefined && aroundOwnConverter(own.payloadConverterPath)),
    });
    return code;
  } catch (cause) {
    const reason = messageOf(cause);
    throw new Error([`Could not bundle ${workflowsPath}.`, ...complaints, reason].join('\n'), { cause });
  }
}

/** Whatever the converter, a signal that it cannot read must not stall the workflow. */
function aroundOwnConverter(path: string): Pick<BundleOptions, 'payloadConverterPath' | 'webpackConfigHook'> {
  return {
    payloadConverterPath: join(ROOT, 'workflows', 'own-payload-converter.cjs'),
    webpackConfigHook: ({ resolve, ...config }) => ({
      ...config,
      resolve: { ...resolve, alias: { ...(resolve?.alias as object), __episodic_own_payload_converter$: path } },
    }),
  };
}

/** Bundling takes seconds, and every worker process in the tests would repeat it. */
export async function bundleFromSource(root: string, encodesFailures: boolean): Promise<WorkflowBundleOption> {
  const digest = await digestSources(root);
  const cacheFolder = join(root, 'node_modules', '.cache', 'episodic');
  const codePath = join(cacheFolder, `workflow-${digest}${encodesFailures ? '-encrypted' : ''}.js`);
  if (existsSync(codePath)) return { codePath };

  const code = await bundleWorkflows(join(root, 'workflows', 'index.ts'), encodesFailures);
  // A file saved while bundling would otherwise be cached under the digest of its old contents.
  if (digest !== (await digestSources(root))) return { code };
  try {
    await mkdir(cacheFolder, { recursive: true });
    const partial = join(cacheFolder, `${randomUUID()}.partial`);
    await writeFile(partial, code);
    await rename(partial, codePath);
    await removeOldBundles(cacheFolder);
    return { codePath };
  } catch {
    // The cache only saves time, and the checkout may be read-only.
    return { code };
  }
}

async function digestSources(root: string): Promise<string> {
  const files = [THIS_FILE, createRequire(import.meta.url).resolve('@temporalio/worker/package.json')];
  if (existsSync(join(root, 'package-lock.json'))) files.push(join(root, 'package-lock.json'));
  for (const folder of ['workflows', 'schedule']) {
    const names = await readdir(join(root, folder), { recursive: true });
    files.push(...names.filter((name) => /\.(ts|c?js|json)$/.test(name)).map((name) => join(root, folder, name)));
  }
  const hash = createHash('sha256');
  for (const file of files.sort()) hash.update(JSON.stringify([file, await readFile(file, 'utf8')]));
  return hash.digest('hex').slice(0, 32);
}

async function removeOldBundles(cacheFolder: string): Promise<void> {
  for (const name of await readdir(cacheFolder)) {
    const file = join(cacheFolder, name);
    if (Date.now() - (await stat(file)).mtimeMs > CACHE_LIFETIME_MS) await rm(file, { force: true });
  }
}
