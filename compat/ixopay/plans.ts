import type { Logger } from 'pino';
import type { Schedule } from '../../client/resources.js';
import { followLog } from '../../ledger/event-log.js';
import { DAY_MS, SECOND_MS } from '../../schedule/civil-date.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { repeat, type RepeatingTask } from '../../platform/repeating-task.js';
import { planLabels } from './callback-urls.js';
import { type Plan, startSchema, transactionNames, translatePlan } from './requests.js';
import { hasPlan, type Payment, resultOf } from '../payment.js';
import { readFields } from '../translation.js';
import { digestOf } from '../request-keys.js';
import type { VendorSchedules } from '../vendor-schedules.js';

// A native schedule captures all of its payments by hand or none, while the payments that follow a preauthorize are
// debits. So the preauthorize is a payment alone that carries its plan in its metadata, and the schedule is made once
// it is authorised: by the request, or by the sweep if that takes a redirect or the server has died meanwhile.

const SWEEP_PAUSE_MS = 2 * SECOND_MS;
/** How far back a process looks when it starts. Its place is in memory, so a restart tries a refused plan again. */
const SWEEP_REACH_MS = 30 * DAY_MS;

/** `SC-` and six groups, as IXOPAY's are. A letter starts each group, so that no id can pass for a card number. */
export function asScheduleId(digest: string): string {
  const groups = digest.slice(0, 24).match(/.{4}/g) ?? [];
  return ['SC', ...groups.map((group) => 'abcdef'.charAt(parseInt(group.charAt(0), 16) % 6) + group.slice(1))].join(
    '-',
  );
}

export function carriedPlan({ amount, periodLength, periodUnit, startDateTime }: Plan): { plan: string } {
  return { plan: JSON.stringify({ amount, periodLength, periodUnit, startDateTime }) };
}

/** The schedule that a payment belongs to or has started. Makes it, if it is owed to a preauthorize. */
export async function planOf(schedules: VendorSchedules, payment: Payment): Promise<Schedule | undefined> {
  const { schedule: held } = payment;
  const { plan: carried, description } = held.metadata;
  if (carried === undefined) return hasPlan(held) ? held : undefined;
  const id = schedules.idPrefix + asScheduleId(digestOf(schedules.ledger, ['PLAN', held.id]));
  const existing = await schedules.find(id);
  if (existing !== undefined || resultOf(payment) !== 'SUCCEEDED') return existing;

  const form = {
    ...translatePlan(readFields(startSchema, JSON.parse(carried)), Date.now(), description),
    // The configuration may name another by now, which would not know the card.
    gateway: held.gateway,
    currency: held.currency,
    instrument: held.instrument ?? undefined,
    customer: held.customer ?? undefined,
    metadata: { registrationUuid: payment.id, ...planLabels(held.metadata) },
  };
  await schedules.create({ id }, { forms: [form], fieldNames: transactionNames('PREAUTHORIZE') });
  return schedules.find(id);
}

/** As `planOf`, for telling of a payment: that stands even if its schedule is refused, which the sweep logs. */
export async function planIfAny(schedules: VendorSchedules, payment: Payment): Promise<Schedule | undefined> {
  try {
    return await planOf(schedules, payment);
  } catch (error) {
    if (error instanceof InvalidInputError) return undefined;
    throw error;
  }
}

export function startPlanSweep(schedules: VendorSchedules, logger: Logger): RepeatingTask {
  const { ledger, idPrefix } = schedules;
  let place = 0;
  /** Each is tried until it works, and holds up no other. */
  const waiting = new Set<string>();
  return repeat({ name: 'starting IXOPAY schedules', pauseMs: SWEEP_PAUSE_MS, logger }, async (stopping) => {
    const page = await followLog(ledger, place, { type: 'payment.authorised', since: Date.now() - SWEEP_REACH_MS });
    for (const { scheduleId } of page.events) if (scheduleId.startsWith(idPrefix)) waiting.add(scheduleId);
    place = page.through;
    for (const scheduleId of waiting) {
      if (stopping.aborted) return false;
      try {
        await planOf(schedules, await schedules.firstPayment(scheduleId));
      } catch (error) {
        if (!(error instanceof InvalidInputError)) {
          logger.warn({ scheduleId, err: error }, 'starting an IXOPAY schedule failed and will be tried again');
          continue;
        }
        logger.error({ scheduleId, faults: error.faults }, 'The schedule of a preauthorize was refused');
      }
      waiting.delete(scheduleId);
    }
    return page.hasMore;
  });
}
