import type { Ledger } from '../ledger/ledger.js';
import type { StoredSchedule } from '../ledger/schedules/records.js';
import { fingerprintOf } from '../ledger/reference.js';
import type { Cause } from '../ledger/schedules/schedule-transaction.js';
import { quote } from '../schedule/text/quote.js';
import type { ParsedRequest } from '../schedule/input/request.js';
import { type InputFault, InvalidInputError } from '../schedule/invalid-input.js';
import { createSchedule } from '../schedule/machine/creation.js';
import type { Terms } from '../schedule/terms.js';
import type { ThrottledGateways } from './throttled-gateway.js';

/** The id already belongs to a schedule with other terms. */
export class IdTakenError extends Error {
  override readonly name = 'IdTakenError';

  constructor(id: string) {
    super(`Schedule "${id}" already exists with other terms. Ids are never used twice: choose another, or update it.`);
  }
}

export interface Registered {
  isNew: boolean;
  stored: StoredSchedule;
  warnings: string[];
}

/** Refuses now what the gateway would refuse on billing day. */
export function checkAgainstGateway(gateways: ThrottledGateways, terms: Terms): void {
  const gateway = gateways.get(terms.gateway)?.gateway;
  if (gateway === undefined) {
    const names = [...gateways.keys()].join(', ');
    const remedy = names === '' ? 'add it to the configuration' : `use one of ${names}`;
    throw InvalidInputError.at('gateway', `${quote(terms.gateway)} is not configured; ${remedy}`);
  }
  const { payout, manualCapture, hostedSetup } = gateway.abilities;
  const faults: InputFault[] = [];
  const lacks = (field: string, ability: string, remedy: string): void => {
    faults.push({ field, message: `gateway "${terms.gateway}" cannot ${ability}; ${remedy}` });
  };
  if (terms.kind === 'PAYOUT' && !payout) lacks('kind', 'make payouts', 'use one that can');
  if (terms.capture === 'MANUAL' && !manualCapture) lacks('capture', 'hold money for a later capture', 'use AUTOMATIC');
  if (terms.instrument === undefined && !hostedSetup) lacks('instrument', 'set up a card itself', 'give its token');
  const own = gateway.check(terms).filter(({ field }) => !faults.some((fault) => fault.field === field));
  if (faults.length + own.length > 0) throw new InvalidInputError([...faults, ...own]);
}

/** Checks a request and writes its schedule to the ledger. A repeat with the same terms finds the same schedule. */
export async function registerSchedule(
  { ledger, gateways }: { ledger: Ledger; gateways: ThrottledGateways },
  id: string,
  { terms, submitted }: ParsedRequest,
  cause: Cause,
  /** Runs once the request has passed every check, before anything is written. */
  beforeWriting?: () => Promise<void>,
): Promise<Registered> {
  const fingerprint = fingerprintOf(submitted);
  // Looked up first, because a repeat years later must succeed even though its dates have passed.
  const existing = await ledger.find(id);
  let registered: Registered;
  if (existing === undefined) {
    const created = createSchedule(id, terms, cause.now);
    checkAgainstGateway(gateways, created.state.terms);
    await beforeWriting?.();
    registered = { ...(await ledger.create(created, fingerprint, cause)), warnings: created.warnings };
  } else {
    registered = { isNew: false, stored: existing, warnings: [] };
  }
  if (registered.stored.fingerprint !== fingerprint) throw new IdTakenError(id);
  return registered;
}
