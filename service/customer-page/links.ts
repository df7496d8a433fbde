import { createHmac, timingSafeEqual } from 'node:crypto';
import { type CustomerLink, DEFAULT_LINK_MINUTES, type RevokedLinks } from '../../client/link-resources.js';
import { type Ledger, NoSuchScheduleError } from '../../ledger/ledger.js';
import {
  ensureLinkKey,
  readLinkKey,
  readLinkSalt,
  replaceLinkSalt,
  scheduleIdOfSerial,
} from '../../ledger/link-secrets.js';
import { ERASED_FINGERPRINT } from '../../ledger/schedules/erasure.js';
import type { StoredSchedule } from '../../ledger/schedules/records.js';
import { formatInstant, type Instant, MINUTE_MS } from '../../schedule/civil-date.js';
import { CommandRefusedError } from '../../schedule/machine/refusal.js';
import { withPublicErrors } from '../failures.js';

// A token is the schedule's serial number, an expiry and a signature. No token is stored, so making one writes nothing.

export const CUSTOMER_PAGE_PATH = '/pay';

const NUMBER_BYTES = 6;
const CLAIM_BYTES = 2 * NUMBER_BYTES;
const SIGNATURE_BYTES = 18;
/** Thirty bytes leave no spare bits, so a token has one spelling. */
const TOKEN_SHAPE = /^[\w-]{40}$/;

export interface LinkOptions {
  /** Where the customer's browser reaches `episodic serve`. */
  publicUrl: string;
  /** Default 30 days. */
  expiresInMinutes?: number;
}

/**
 * A link to one schedule's page, for its customer. Not for use inside a ledger transaction.
 * @throws EpisodicError `not_found`, or `command_refused` if the schedule was erased.
 */
export async function createLink(
  { ledger }: { ledger: Ledger },
  id: string,
  { publicUrl, expiresInMinutes = DEFAULT_LINK_MINUTES }: LinkOptions,
): Promise<CustomerLink> {
  return withPublicErrors(async () => {
    const stored = await ledger.find(id);
    if (stored === undefined) throw new NoSuchScheduleError(id);
    if (stored.fingerprint === ERASED_FINGERPRINT) {
      throw new CommandRefusedError('The schedule has been erased, so it has no page for its customer.');
    }
    const expiresAt = Date.now() + expiresInMinutes * MINUTE_MS;
    const claim = Buffer.alloc(CLAIM_BYTES);
    claim.writeUIntBE(stored.serial, 0, NUMBER_BYTES);
    claim.writeUIntBE(expiresAt, NUMBER_BYTES, NUMBER_BYTES);
    const signature = await signatureOf(ledger, await ensureLinkKey(ledger), id, claim);
    const token = Buffer.concat([claim, signature]).toString('base64url');
    return {
      url: `${publicUrl.replace(/\/+$/, '')}${CUSTOMER_PAGE_PATH}/${token}`,
      expiresAt: formatInstant(expiresAt),
    };
  });
}

/** Ends every link that the schedule has been given. Later ones work. */
export async function revokeLinks({ ledger }: { ledger: Ledger }, id: string): Promise<RevokedLinks> {
  return withPublicErrors(async () => {
    await ledger.gatewayOf(id);
    await ledger.transaction((db) => replaceLinkSalt(db, id));
    return { scheduleId: id, revokedAt: formatInstant(Date.now()) };
  });
}

/** The schedule that a token opens. A token that is altered, expired or revoked opens none, and does not say which. */
export async function openLink(
  { ledger }: { ledger: Ledger },
  token: string,
  now: Instant = Date.now(),
): Promise<StoredSchedule | undefined> {
  if (!TOKEN_SHAPE.test(token)) return undefined;
  const bytes = Buffer.from(token, 'base64url');
  const claim = bytes.subarray(0, CLAIM_BYTES);
  const key = await readLinkKey(ledger.db);
  const id = await scheduleIdOfSerial(ledger.db, claim.readUIntBE(0, NUMBER_BYTES));
  if (key === undefined || id === undefined) return undefined;
  if (!timingSafeEqual(bytes.subarray(CLAIM_BYTES), await signatureOf(ledger, key, id, claim))) return undefined;
  if (claim.readUIntBE(NUMBER_BYTES, NUMBER_BYTES) <= now) return undefined;
  const stored = await ledger.find(id);
  return stored?.fingerprint === ERASED_FINGERPRINT ? undefined : stored;
}

/** It covers the id too, because a restored ledger can give a serial number to another schedule. */
async function signatureOf({ db }: Ledger, key: string, id: string, claim: Buffer): Promise<Buffer> {
  const subject = JSON.stringify([id, await readLinkSalt(db, id)]);
  return createHmac('sha256', key).update(claim).update(subject).digest().subarray(0, SIGNATURE_BYTES);
}
