import type { Episode, Schedule } from '../../client/resources.js';
import type { StoredSchedule } from '../../ledger/schedules/records.js';
import { balanceSums } from '../../schedule/balance/balance.js';
import type { CivilDate } from '../../schedule/civil-date.js';
import { unsettledAttempt } from '../../schedule/machine/outlook.js';
import { formatAmount } from '../../schedule/money.js';
import type { ScheduleService } from '../schedule-service.js';
import { cancellationDay, mayUndoCancellation } from './cancellation.js';
import { awaitingCustomer, type CardOffer, cardOffer } from './card-offers.js';
import type { Merchant } from './merchant.js';
import { type OtherSchedule, otherSchedules } from './other-schedules.js';

const EPISODES_SHOWN = 24;

/** All that the customer's page shows and offers. */
export interface Account {
  schedule: Schedule;
  timeZone: string;
  description?: string;
  /** The balance's `owed`, and what an unfinished payment page is asking for. Absent if there is none. */
  owed?: string;
  /** With the bank, so that nothing else can be paid yet. Absent if there is none. */
  processing?: string;
  /** The episode that an unfinished payment page is for. It reads as `PROCESSING`, though nothing has been paid. */
  awaitedEpisode?: number;
  /** Whether a hosted page, open or expired, has yet to be settled. */
  hasUnsettledPage: boolean;
  /** The latest that have fallen due, newest first. */
  history: Episode[];
  pay?: CardOffer;
  newCard?: CardOffer;
  others: OtherSchedule[];
  /** The day on which it would end, if the customer may cancel. */
  cancelOn?: CivilDate;
  mayUndoCancellation: boolean;
}

/** Reads the ledger alone, and changes nothing. */
export async function readAccount(
  service: ScheduleService,
  stored: StoredSchedule,
  { merchant, returnUrl }: { merchant: Merchant | undefined; returnUrl: string },
): Promise<Account> {
  const { state } = stored;
  const { id, terms, position } = state;
  const schedule = await service.get(id);
  const sums = balanceSums(state, service.clock());
  const awaited = schedule.redirect === null ? awaitingCustomer(state, 'PAY') : unsettledAttempt(state);
  const awaitedMinor = BigInt(awaited?.amountMinor ?? 0);
  const unlessZero = (minor: bigint): string | undefined =>
    minor > 0n ? formatAmount(minor, terms.currency) : undefined;
  const first = Math.max(terms.initialPayment === undefined ? 1 : 0, position.index - EPISODES_SHOWN);
  const episodes = await service.episodes(id, { cursor: String(first), limit: EPISODES_SHOWN, upcoming: 0 });
  return {
    schedule,
    timeZone: terms.definition.timeZone,
    description: terms.definition.description,
    owed: unlessZero(sums.owed + awaitedMinor),
    processing: unlessZero(sums.processing - awaitedMinor),
    awaitedEpisode: awaited?.episode,
    hasUnsettledPage: (awaited ?? awaitingCustomer(state, 'CARD')) !== undefined,
    history: episodes.data.filter(({ status, amount }) => status !== 'SKIPPED' && Number(amount) > 0).reverse(),
    pay: await cardOffer(service, stored, { purpose: 'PAY', returnUrl }),
    // A payment page replaces the card too.
    newCard: awaited === undefined ? await cardOffer(service, stored, { purpose: 'CARD', returnUrl }) : undefined,
    others: await otherSchedules(service, stored),
    cancelOn: await cancellationDay(service, stored, merchant),
    mayUndoCancellation: await mayUndoCancellation(service, stored),
  };
}
