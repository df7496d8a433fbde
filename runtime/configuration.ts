import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { z } from 'zod';
import { compatSettingsSchema } from '../compat/settings.js';
import { type ApiKey, apiKeySchema } from '../api/keys.js';
import { type EncryptionKey, parseEncryptionKeys } from '../client/encryption.js';
import { parseFields } from '../platform/parse-fields.js';
import type { GatewayType } from '../gateways/gateway.js';
import { createGateways } from '../gateways/registry.js';
import { baseUrlSetting, flagSetting, numberSetting } from '../platform/settings.js';
import { fieldPath } from '../schedule/text/quote.js';
import { type InputFault, InvalidInputError } from '../schedule/invalid-input.js';
import { merchantSchema } from '../service/customer-page/merchant.js';
import { emailSettingsSchema } from '../worker/emails/settings.js';
import { loadTemplates } from '../worker/emails/templates.js';
import { webhookSettingsSchema } from '../worker/notifications/settings.js';
import { DEFAULT_TASK_QUEUE } from '../workflows/contract.js';
import { variable } from '../platform/environment.js';
import { messageOf } from '../platform/foreseen-error.js';
import { readJsonFile } from '../transfer/files/decode.js';
import { inFile } from '../transfer/files/file-errors.js';

const ENVIRONMENT_KEY_NAME = 'default';

const proxyRange = z.union([z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6()], 'is not an IP address or a CIDR range');

// `startEpisodicWorker` takes these two groups as options, with the same names and checks.
export const sharedSettingsSchema = z.object({
  publicUrl: baseUrlSetting.optional(),
  merchant: merchantSchema.optional(),
  taskQueue: z.string().trim().min(1).max(200).optional(),
});
export const workerSettingsSchema = z.object({
  stickyTimeoutSeconds: numberSetting(z.number().int().min(1).max(900)).optional(),
  wakesPerSecond: numberSetting(z.number().int().min(1).max(100_000)).optional(),
  webhooks: webhookSettingsSchema.prefault({}),
  email: emailSettingsSchema.optional(),
});
export type WorkerSettings = z.output<typeof workerSettingsSchema>;

const fileSchema = z.strictObject({
  ...sharedSettingsSchema.shape,
  ...workerSettingsSchema.shape,
  gateways: z.record(z.string(), z.looseObject({ type: z.string() })).default({}),
  gatewayModules: z.array(z.string().min(1)).default([]),
  apiKeys: z.array(apiKeySchema).default([]),
  rateLimitPerMinute: numberSetting(z.number().int().min(1)).optional(),
  trustProxy: z
    .union([flagSetting, proxyRange, z.array(proxyRange)], 'must be true, false, or IP addresses and CIDR ranges')
    .optional(),
  temporalUiUrl: z.url({ protocol: /^https?$/, error: 'must be an http or https address' }).optional(),
  compat: compatSettingsSchema.prefault({}),
});
type FileSettings = z.output<typeof fileSchema>;

/** The file and the environment together. It holds secrets: never log it. */
export interface Configuration extends Omit<FileSettings, 'gatewayModules'> {
  /** An absolute path. Absent if there is no file. */
  file?: string;
  /** What `gatewayModules` export. */
  extraTypes: GatewayType[];
  /** The file's, and EPISODIC_API_KEY. */
  apiKeys: ApiKey[];
  taskQueue: string;
  encryptionKeys: EncryptionKey[];
}

/**
 * Reads and checks everything, the gateways' settings included, and calls nothing.
 * @param file Default: EPISODIC_CONFIG, or no file.
 * @throws InvalidInputError naming each field at fault, and never its value.
 */
export async function loadConfiguration(file = variable('EPISODIC_CONFIG')): Promise<Configuration> {
  const { gatewayModules, ...settings } = file === undefined ? fileSchema.parse({}) : await readSettings(file);
  const extraTypes = file === undefined ? [] : await loadGateways(file, gatewayModules, settings.gateways);
  return {
    ...settings,
    file: file === undefined || file === '-' ? undefined : resolve(file),
    extraTypes,
    apiKeys: withEnvironmentKey(settings.apiKeys),
    taskQueue: variable('TEMPORAL_TASK_QUEUE') ?? settings.taskQueue ?? DEFAULT_TASK_QUEUE,
    encryptionKeys: parseEncryptionKeys(variable('EPISODIC_ENCRYPTION_KEYS')),
  };
}

async function readSettings(file: string): Promise<FileSettings> {
  const refusal = (faults: InputFault[]): unknown => inFile(file, new InvalidInputError(faults));
  const unset: InputFault[] = [];
  const json = withVariables(await readJsonFile(file), '', unset);
  if (unset.length > 0) throw refusal(unset);
  const parsed = parseFields(fileSchema, json, '');
  if (!parsed.success) throw refusal(parsed.faults.map((fault) => ({ ...fault, field: fault.field.slice(1) })));
  const repeats = repeatedKeys(parsed.data.apiKeys);
  if (repeats.length > 0) throw refusal(repeats);
  const { email } = parsed.data;
  if (email?.templates === undefined) return parsed.data;
  const templates = resolve(dirname(file), email.templates);
  try {
    // Read and dropped, so that a wrong one is refused before anything has started.
    loadTemplates(templates);
  } catch (error) {
    throw inFile(file, error);
  }
  return { ...parsed.data, email: { ...email, templates } };
}

/** Works on the parsed values, so a quote or backslash in a secret cannot change the file's structure. */
function withVariables(value: unknown, field: string, faults: InputFault[]): unknown {
  if (Array.isArray(value)) return value.map((item, index) => withVariables(item, fieldPath(field, index), faults));
  if (typeof value === 'object' && value !== null) {
    return Object.fromEntries(
      Object.entries(value).map(([key, item]) => [key, withVariables(item, fieldPath(field, key), faults)]),
    );
  }
  if (typeof value !== 'string') return value;
  return value.replace(/\$\$\{|\$\{(?:([A-Za-z_]\w*)\})?/g, (match, name: string | undefined) => {
    if (match === '$${') return '${';
    if (name !== undefined && Object.hasOwn(process.env, name)) return process.env[name] ?? '';
    const message =
      name === undefined
        ? 'has a "${" that is not of the form ${NAME}. Write "$${" for those two characters'
        : `needs the environment variable ${name}, which is not set`;
    faults.push({ field, message });
    return '';
  });
}

/** The rate limit and the event log go by a key's name, and its access by its text. */
function repeatedKeys(keys: ApiKey[]): InputFault[] {
  return keys.flatMap((apiKey, index) =>
    (['name', 'key'] as const)
      .filter((part) => keys.findIndex((other) => other[part] === apiKey[part]) < index)
      .map((part) => ({ field: `apiKeys[${index}].${part}`, message: 'repeats an earlier one. Give each its own' })),
  );
}

function withEnvironmentKey(keys: ApiKey[]): ApiKey[] {
  const key = variable('EPISODIC_API_KEY');
  // A key that the file lists keeps the name and the access that it has there.
  if (key === undefined || keys.some((listed) => listed.key === key)) return keys;
  const parsed = parseFields(apiKeySchema.shape.key, key, 'EPISODIC_API_KEY');
  if (!parsed.success) throw new InvalidInputError(parsed.faults);
  return [...keys, { name: unusedKeyName(keys, ENVIRONMENT_KEY_NAME), key, access: 'write' }];
}

export function unusedKeyName(keys: readonly ApiKey[], wanted: string): string {
  return keys.some(({ name }) => name === wanted) ? unusedKeyName(keys, `${wanted}_`) : wanted;
}

async function loadGateways(
  file: string,
  modules: string[],
  gateways: FileSettings['gateways'],
): Promise<GatewayType[]> {
  try {
    const extraTypes = await Promise.all(
      modules.map((path, index) => importGatewayType(resolve(dirname(file), path), `gatewayModules[${index}]`)),
    );
    // Built and dropped, so that a wrong setting is refused before anything has started.
    createGateways(gateways, { extraTypes });
    return extraTypes;
  } catch (error) {
    throw error instanceof InvalidInputError ? inFile(file, error) : error;
  }
}

async function importGatewayType(path: string, field: string): Promise<GatewayType> {
  if (!existsSync(path)) throw InvalidInputError.at(field, `there is no file ${path}`);
  try {
    // The registry checks its shape.
    return ((await import(pathToFileURL(path).href)) as { default: GatewayType }).default;
  } catch (error) {
    throw InvalidInputError.at(field, `${path} cannot be loaded: ${messageOf(error)}`);
  }
}
