import { z } from 'zod';
import { secretsMatch } from '../platform/secrets-match.js';
import { ROLES } from './roles.js';

export const apiKeySchema = z.strictObject({
  /** Shown in logs and, as `key:<name>`, in events. */
  name: z.string().regex(/^[\w.@-]{1,64}$/, 'must be 1 to 64 letters, digits or any of _.@-'),
  key: z.string().regex(/^[!-~]{1,512}$/, 'must be 1 to 512 printable ASCII characters, with no spaces'),
  /** `RIGHTS` says what each may do. Default `write`. */
  access: z.enum(ROLES).default('write'),
});
export type ApiKey = z.output<typeof apiKeySchema>;

/** Compares with every key, so the time taken says nothing of which one matched, or how nearly. */
export function findKey(keys: readonly ApiKey[], presented: string | undefined): ApiKey | undefined {
  return presented === undefined ? undefined : keys.filter(({ key }) => secretsMatch(presented, key))[0];
}

/** The key in an `Authorization` header. */
export function bearerToken(authorization: string | undefined): string | undefined {
  return /^Bearer +(\S+)$/i.exec(authorization ?? '')?.[1];
}
