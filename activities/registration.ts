import type { Ledger } from '../ledger/ledger.js';
import { ERASED_FINGERPRINT } from '../ledger/schedules/erasure.js';
import { findScheduleOrStandIn } from '../ledger/schedules/find-schedules.js';
import type { Database } from '../ledger/tables.js';
import type { StoredSchedule } from '../ledger/schedules/records.js';
import { fingerprintOf } from '../ledger/reference.js';
import type { Cause } from '../ledger/schedules/schedule-transaction.js';
import { abilityFaults } from '../schedule/abilities.js';
import type { Command } from '../schedule/command.js';
import { createImported } from '../schedule/imported.js';
import type { ParsedRequest } from '../schedule/input/request.js';
import { InvalidInputError } from '../schedule/invalid-input.js';
import { unsettledAttempt } from '../schedule/machine/outlook.js';
import { CommandRefusedError } from '../schedule/machine/refusal.js';
import type { ScheduleState } from '../schedule/machine/state.js';
import type { Instrument, Terms } from '../schedule/terms.js';
import { quote } from '../schedule/text/quote.js';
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
  const faults = abilityFaults(terms, gateway?.abilities, [...gateways.keys()]);
  const own = gateway?.check(terms).filter(({ field }) => !faults.some((fault) => fault.field === field)) ?? [];
  if (faults.length + own.length > 0) throw new InvalidInputError([...faults, ...own]);
}

/** Refuses a command that the rules allow, but that the schedule's gateway cannot carry out. */
export function checkCommandAgainstGateway(
  gateways: ThrottledGateways,
  command: Command,
  before: ScheduleState,
  { terms }: ScheduleState,
): void {
  if (command.type === 'update') checkAgainstGateway(gateways, terms);
  const abilities = gateways.get(terms.gateway)?.gateway.abilities;
  const heldMinor = unsettledAttempt(before)?.amountMinor;
  const isPartialCapture = command.type === 'capture' && (command.amountMinor ?? heldMinor) !== heldMinor;
  if (isPartialCapture && abilities?.partialCapture === false) {
    throw new CommandRefusedError(
      `Gateway "${terms.gateway}" captures only the whole amount. Refund the rest afterwards.`,
    );
  }
  if (command.type === 'refund' && abilities?.refund === false) {
    throw new CommandRefusedError(`Gateway "${terms.gateway}" cannot refund. Use the gateway's own portal.`);
  }
}

/** For `instrumentFrom`. It is a copy: a later change to either schedule's instrument leaves the other alone. */
export async function instrumentOf(db: Database, sourceId: string, gateway: string): Promise<Instrument> {
  const refusal = (problem: string): InvalidInputError =>
    InvalidInputError.at('instrumentFrom', `schedule ${quote(sourceId)} ${problem}`);
  const source = await findScheduleOrStandIn(db, sourceId);
  if (source === undefined) throw refusal("does not exist; give another schedule's id");
  if (source.standIn !== undefined) throw refusal('cannot be read; give an instrument');
  const { terms, status } = source.state;
  if (terms.gateway !== gateway) {
    throw refusal(
      `is on gateway ${quote(terms.gateway)}, whose tokens ${quote(gateway)} cannot use; give an instrument`,
    );
  }
  if (terms.instrument !== undefined) return terms.instrument;
  if (source.fingerprint === ERASED_FINGERPRINT) throw refusal('has been erased; give an instrument');
  throw refusal(
    status === 'PENDING' ? 'has no instrument yet; wait for its initial payment' : 'has no instrument; give one',
  );
}

/** Checks a request and writes its schedule to the ledger. A repeat with the same terms finds the same schedule. */
export async function registerSchedule(
  { ledger, gateways }: { ledger: Ledger; gateways: ThrottledGateways },
  id: string,
  { terms, instrumentFrom, submitted, commands = [] }: ParsedRequest & { commands?: unknown[] },
  cause: Cause,
  /** Runs once the request has passed every check, before anything is written. */
  beforeWriting?: () => Promise<void>,
): Promise<Registered> {
  const fingerprint = fingerprintOf(submitted);
  // Looked up first, because a repeat years later must succeed even though its dates have passed, or the
  // card that it copied has changed.
  const existing = await ledger.find(id);
  let registered: Registered;
  if (existing === undefined) {
    const copied =
      instrumentFrom === undefined ? {} : { instrument: await instrumentOf(ledger.db, instrumentFrom, terms.gateway) };
    const created = createImported(id, { ...terms, ...copied }, commands, cause.now);
    checkAgainstGateway(gateways, created.state.terms);
    await beforeWriting?.();
    const doubts = gateways.get(terms.gateway)?.gateway.warn?.(created.state.terms) ?? [];
    const warnings = [...created.warnings, ...doubts.map((doubt) => new InvalidInputError([doubt]).message)];
    registered = { ...(await ledger.create(created, fingerprint, cause)), warnings };
  } else {
    registered = { isNew: false, stored: existing, warnings: [] };
  }
  if (registered.stored.fingerprint !== fingerprint) throw new IdTakenError(id);
  return registered;
}
