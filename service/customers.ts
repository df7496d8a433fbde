import { dropOldPages, erasePersonalDetails, scheduleIdsOfCustomer } from '../ledger/schedules/erasure.js';
import { type Ledger, NoSuchScheduleError } from '../ledger/ledger.js';
import { refuseNul } from '../ledger/nul.js';
import { InvalidInputError } from '../schedule/invalid-input.js';
import type { Erasure } from '../client/admin-resources.js';
import { withPublicErrors, unavailable } from './failures.js';
import { requireFinished } from './finished.js';
import type { ActingOptions, ScheduleService } from './schedule-service.js';

type Service = Pick<ScheduleService, 'ledger'>;

/** Erases the personal details of all of a customer's schedules, or of none. Safe to repeat. */
export async function eraseCustomer(
  { ledger }: Service,
  reference: string,
  options: ActingOptions = {},
): Promise<Erasure> {
  return withPublicErrors(async () => {
    refuseNul({ reference });
    if (reference.trim() === '') {
      throw InvalidInputError.at('reference', 'is not valid; give the customer.reference of their schedules');
    }
    return erase(ledger, await scheduleIdsOfCustomer(ledger, reference.trim()), options);
  });
}

/** As `eraseCustomer`, for one schedule. It is the only way to reach a customer who was given no reference. */
export async function eraseSchedule({ ledger }: Service, id: string, options: ActingOptions = {}): Promise<Erasure> {
  return withPublicErrors(async () => {
    if ((await ledger.find(id)) === undefined) throw new NoSuchScheduleError(id);
    return erase(ledger, [id], options);
  });
}

async function erase(ledger: Ledger, ids: string[], { actor = 'library' }: ActingOptions): Promise<Erasure> {
  const scheduleIds = await ledger.changeTogether(ids, async (transactions) => {
    const states = transactions.map(({ state }) => state);
    requireFinished(states, 'Nothing was erased.');
    for (const transaction of transactions) await erasePersonalDetails(transaction, { actor, now: Date.now() });
    return states.map(({ id }) => id);
  });
  // Also when nothing was found, so that a repeat finishes what a crash left.
  if (await dropOldPages(ledger)) return { scheduleIds };
  throw unavailable(
    "The details are erased, but another program is reading the ledger's file and its log still holds them. Repeat this.",
    undefined,
  );
}
