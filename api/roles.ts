import { EpisodicError } from '../client/errors.js';
import type { CommandType } from '../schedule/command.js';

export const ROLES = ['read', 'write', 'support', 'finance'] as const;
export type Role = (typeof ROLES)[number];

interface Grant {
  roles: readonly Role[];
  words: string;
}

/** Who holds each right, and the right in words. The API, the console and the OpenAPI document all go by this. */
export const RIGHTS = {
  read: { roles: ROLES, words: 'read the records' },
  tokens: { roles: ['read', 'write'], words: 'see tokens' },

  create: { roles: ['write', 'support'], words: 'create schedules' },
  link: { roles: ['write', 'support'], words: "make or revoke customers' links" },
  pause: { roles: ['write', 'support'], words: 'pause schedules' },
  continue: { roles: ['write', 'support'], words: 'continue schedules' },
  cancel: { roles: ['write', 'support'], words: 'cancel schedules' },
  update: { roles: ['write', 'support'], words: 'change schedules' },
  withdraw: { roles: ['write', 'support'], words: 'withdraw booked changes' },

  retry: { roles: ['write', 'support', 'finance'], words: 'retry payments' },
  skip: { roles: ['write', 'support', 'finance'], words: 'skip payments' },
  dismiss: { roles: ['write', 'support', 'finance'], words: 'dismiss alerts' },

  writeOff: { roles: ['write', 'finance'], words: 'give up money that is owed' },
  settle: { roles: ['write', 'finance'], words: 'record payments made another way' },
  refund: { roles: ['write', 'finance'], words: 'refund payments' },
  resolve: { roles: ['write', 'finance'], words: 'resolve unknown outcomes' },
  capture: { roles: ['write', 'finance'], words: 'capture payments' },
  void: { roles: ['write', 'finance'], words: 'release held payments' },

  payouts: { roles: ['write'], words: 'create, change or link to payouts' },
  reassign: { roles: ['write'], words: "copy a card between customers, or change a customer's reference" },
  write: { roles: ['write'], words: 'import, erase, resume gateways or resend webhooks' },
} satisfies Record<CommandType, Grant> & Record<string, Grant>;
export type Right = keyof typeof RIGHTS;

/** What one key may do. */
export type May = (right: Right) => boolean;

export interface KeyHolder {
  name: string;
  access: Role;
}

export function may({ access }: Pick<KeyHolder, 'access'>, right: Right): boolean {
  return RIGHTS[right].roles.some((role) => role === access);
}

/** @throws EpisodicError `forbidden` */
export function requireRight(key: KeyHolder, right: Right): void {
  if (may(key, right)) return;
  const { roles, words } = RIGHTS[right];
  const limit = key.access === 'read' ? 'is read-only' : `has "${key.access}" access, which may not ${words}`;
  const others = roles.map((role) => `"${role}"`).join(' or ');
  throw new EpisodicError('forbidden', `The key "${key.name}" ${limit}. Use one with ${others} access.`);
}
