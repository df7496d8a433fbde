import { listEvents } from '../../ledger/schedules/queries.js';
import type { StoredSchedule } from '../../ledger/schedules/records.js';
import type { CivilDate } from '../../schedule/civil-date.js';
import { CommandRefusedError, isRefusal } from '../../schedule/machine/refusal.js';
import { ScheduleTransaction } from '../../ledger/schedules/schedule-transaction.js';
import { localDateOf } from '../../schedule/zone.js';
import { withPublicErrors } from '../failures.js';
import type { ScheduleService } from '../schedule-service.js';
import { CUSTOMER_ACTOR } from './card-offers.js';
import type { Merchant } from './merchant.js';

/** More than are booked after a cancellation. If it is not found among them, it is taken for the merchant's. */
const BOOKINGS_READ = 100;

/** The day on which the schedule would end if its customer cancelled now. Undefined if they may not. */
export async function cancellationDay(
  { ledger, clock }: ScheduleService,
  stored: StoredSchedule,
  merchant: Merchant | undefined,
): Promise<CivilDate | undefined> {
  const { status, terms, booked, broken } = stored.state;
  const { totalAmountMinor, timeZone } = terms.definition;
  // Instalments pay off a debt, which is not the debtor's to give up.
  const isSubscription = terms.kind === 'PAYMENT' && totalAmountMinor === undefined;
  if (merchant?.customersMayCancel !== true || !isSubscription) return undefined;
  if (status === 'PENDING' || booked?.cancelOn !== undefined || broken !== undefined) return undefined;
  const now = clock();
  const scratch = new ScheduleTransaction(ledger.db, ledger, stored);
  try {
    const command = { type: 'cancel', on: 'PERIOD_END' } as const;
    await scratch.apply({ type: 'command', command }, { actor: CUSTOMER_ACTOR, now });
  } catch (error) {
    if (isRefusal(error)) return undefined;
    throw error;
  }
  return scratch.state.booked?.cancelOn ?? localDateOf(now, timeZone);
}

/** @throws EpisodicError `command_refused` unless `on`, which the customer was shown, is still the day. */
export async function cancelAtPeriodEnd(
  service: ScheduleService,
  stored: StoredSchedule,
  merchant: Merchant | undefined,
  on: string,
): Promise<void> {
  return withPublicErrors(async () => {
    if (stored.state.booked?.cancelOn === on) return;
    if ((await cancellationDay(service, stored, merchant)) !== on)
      throw new CommandRefusedError('The day has changed.');
    await service.command(stored.state.id, 'cancel', { on }, { actor: CUSTOMER_ACTOR });
  });
}

/** A customer may undo their own cancellation, and never the merchant's. */
export async function mayUndoCancellation({ ledger }: ScheduleService, { state }: StoredSchedule): Promise<boolean> {
  if (state.booked?.cancelOn === undefined) return false;
  const bookings = { scheduleId: state.id, type: 'schedule.change_planned', newestFirst: true } as const;
  const events = await listEvents(ledger, { ...bookings, limit: BOOKINGS_READ });
  return events.find(({ data }) => data.change === 'CANCEL')?.actor === CUSTOMER_ACTOR;
}

export async function undoCancellation(service: ScheduleService, stored: StoredSchedule): Promise<void> {
  return withPublicErrors(async () => {
    if (!(await mayUndoCancellation(service, stored))) throw new CommandRefusedError('There is none of theirs.');
    await service.command(stored.state.id, 'withdraw', { change: 'CANCEL' }, { actor: CUSTOMER_ACTOR });
  });
}
