import { EpisodicError } from '../../client/errors.js';
import type { Ledger } from '../../ledger/ledger.js';
import { fingerprintOf } from '../../ledger/reference.js';
import { listSchedules } from '../../ledger/schedules/queries.js';
import type { StoredSchedule } from '../../ledger/schedules/records.js';
import { ScheduleTransaction } from '../../ledger/schedules/schedule-transaction.js';
import type { Instant } from '../../schedule/civil-date.js';
import { describeTerms } from '../../schedule/describe.js';
import { CommandRefusedError } from '../../schedule/machine/refusal.js';
import { withPublicErrors } from '../failures.js';
import type { ScheduleService } from '../schedule-service.js';
import { CUSTOMER_ACTOR } from './card-offers.js';

// A link opens one schedule. Of the customer's others it shows only those still on the card that was replaced here.

const MAX_SCHEDULES_READ = 50;

export interface OtherSchedule {
  /** Stands for its id, which the link's holder is not told. */
  handle: string;
  label: string;
  currency: string;
  /** What it charges to the new card at once. */
  chargedNow: string;
}

function replacedKey({ identity }: Ledger, token: string): string {
  return `replaced/${fingerprintOf(identity + token)}`;
}

/** Call as a hosted page opens: by the time the new card is known, the old token has gone from the schedule. */
export async function noteReplacedCard(ledger: Ledger, transaction: ScheduleTransaction, now: Instant): Promise<void> {
  const { instrument } = transaction.state.terms;
  if (instrument !== undefined) await transaction.once(replacedKey(ledger, instrument.token), now);
}

async function offersById(service: ScheduleService, stored: StoredSchedule): Promise<Map<string, OtherSchedule>> {
  const { ledger } = service;
  const { id, terms, hardDeclined } = stored.state;
  const { gateway, instrument } = terms;
  const customer = terms.customer?.reference;
  const offers = new Map<string, OtherSchedule>();
  if (customer === undefined || instrument === undefined || hardDeclined !== undefined) return offers;
  const statuses = ['ACTIVE', 'PAUSED', 'SUSPENDED'] as const;
  const query = { customer, gateway, statuses: [...statuses], limit: MAX_SCHEDULES_READ };
  const reader = new ScheduleTransaction(ledger.db, ledger, stored);
  for (const { state } of await listSchedules(ledger, query)) {
    const { instrument: old, kind, currency, definition } = state.terms;
    if (old === undefined || old.token === instrument.token || kind !== 'PAYMENT') continue;
    if ((await reader.receipt(replacedKey(ledger, old.token))) === undefined) continue;
    const impact = await service.command(state.id, 'update', { instrumentFrom: id }, { dryRun: true }).then(
      (result) => result.impact,
      (error: unknown) => {
        if (error instanceof EpisodicError && error.code !== 'unavailable') return null;
        throw error;
      },
    );
    if (impact === null) continue;
    offers.set(state.id, {
      handle: fingerprintOf(JSON.stringify([ledger.identity, id, state.id])),
      label: definition.description ?? describeTerms(state.terms),
      currency,
      chargedNow: impact.chargedNow,
    });
  }
  return offers;
}

export async function otherSchedules(service: ScheduleService, stored: StoredSchedule): Promise<OtherSchedule[]> {
  return [...(await offersById(service, stored)).values()];
}

/** @throws EpisodicError `command_refused` unless that very offer still stands. */
export async function shareCard(
  service: ScheduleService,
  stored: StoredSchedule,
  accepted: Pick<OtherSchedule, 'handle' | 'chargedNow'>,
): Promise<void> {
  return withPublicErrors(async () => {
    const [id] =
      [...(await offersById(service, stored))].find(
        ([, { handle, chargedNow }]) => handle === accepted.handle && chargedNow === accepted.chargedNow,
      ) ?? [];
    if (id === undefined) throw new CommandRefusedError('The offer no longer stands.');
    await service.command(id, 'update', { instrumentFrom: stored.state.id }, { actor: CUSTOMER_ACTOR });
  });
}
