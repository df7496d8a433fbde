import type { Episode, Schedule } from '../../client/resources.js';
import type { Instant } from '../../schedule/civil-date.js';
import { quote } from '../../schedule/text/quote.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { type IxopayStatus, scheduleReply, statusOf } from './replies.js';
import {
  continueSchema,
  isOverADayOld,
  momentOf,
  PLAN_NAMES,
  startSchema,
  translatePlan,
  translateUpdate,
  updateSchema,
} from './requests.js';
import { hasPlan } from '../payment.js';
import { aboveZero, readFields } from '../translation.js';
import type { IxopaySettings } from '../settings.js';
import type { VendorCall, VendorReply } from '../vendor-api.js';
import type { VendorSchedules } from '../vendor-schedules.js';
import { chooseCallback, planMetadata } from './callback-urls.js';
import { findRegistration } from './cards.js';
import { ixopayError, WRONG_STATUS } from './errors.js';
import { asScheduleId } from './plans.js';

export function refuseOld(field: string, dateTime: string | undefined, now: Instant): void {
  if (dateTime === undefined || !isOverADayOld(dateTime, now)) return;
  throw InvalidInputError.at(field, `${quote(dateTime)} is older than 24 hours; give a later time`);
}

async function namedSchedule(schedules: VendorSchedules, { params }: VendorCall): Promise<Schedule> {
  const schedule = await schedules.find(schedules.idPrefix + (params.scheduleId ?? ''));
  if (schedule !== undefined && hasPlan(schedule)) return schedule;
  throw ixopayError('unknownSchedule', 'The scheduleId is not valid or does not match to the connector');
}

async function registrationUuidOf(schedules: VendorSchedules, schedule: Schedule): Promise<string | undefined> {
  const { id, metadata, instrument } = schedule;
  const { data: updates } = await schedules.service.events({ scheduleId: id, type: 'schedule.updated', limit: 500 });
  const hasNewCard = updates.some(({ data: { changed } }) => Array.isArray(changed) && changed.includes('instrument'));
  if (hasNewCard) return instrument?.token;
  if (metadata.transactionType !== undefined) return (await schedules.firstPayment(id)).id;
  return metadata.registrationUuid ?? instrument?.token;
}

async function answer(schedules: VendorSchedules, schedule: Schedule, oldStatus: IxopayStatus): Promise<VendorReply> {
  return { status: 200, body: scheduleReply(schedule, oldStatus, await registrationUuidOf(schedules, schedule)) };
}

export async function start(
  schedules: VendorSchedules,
  settings: IxopaySettings,
  { body, idempotencyKey }: VendorCall,
): Promise<VendorReply> {
  const { registrationUuid, ...plan } = readFields(startSchema, body);
  if (registrationUuid === undefined) throw ixopayError('registrationRequired', 'registrationUuid is required');
  const slot = await schedules.slot({ parts: ['START', registrationUuid, plan], idempotencyKey }, asScheduleId);
  if (!slot.isTaken) {
    refuseOld('startDateTime', plan.startDateTime, Date.now());
    const { instrument, isOurs, customer, money } = await findRegistration(
      schedules,
      registrationUuid,
      'registrationUuid',
    );
    const isStated = plan.amount !== undefined && plan.currency !== undefined;
    const original = isStated || isOurs ? money : await schedules.readOriginal(instrument);
    const currency = plan.currency ?? original?.currency;
    const amount = aboveZero(plan.amount ?? (currency === original?.currency ? original?.amount : undefined), 'amount');
    const metadata = {
      registrationUuid: isOurs ? registrationUuid : undefined,
      merchantMetaData: plan.merchantMetaData,
      ...chooseCallback(settings, plan.callbackUrl),
    };
    const form = { ...translatePlan(plan, Date.now()), amount, currency, instrument, customer, metadata };
    await schedules.create(slot, { forms: [form], fieldNames: PLAN_NAMES });
  }
  return answer(schedules, await schedules.service.get(slot.id), 'NON-EXISTING');
}

export async function show(schedules: VendorSchedules, call: VendorCall): Promise<VendorReply> {
  const schedule = await namedSchedule(schedules, call);
  return answer(schedules, schedule, statusOf(schedule));
}

export async function stop(
  schedules: VendorSchedules,
  call: VendorCall,
  type: 'pause' | 'cancel',
): Promise<VendorReply> {
  const before = await namedSchedule(schedules, call);
  return answer(schedules, await schedules.command(before.id, type), statusOf(before));
}

export async function update(
  schedules: VendorSchedules,
  settings: IxopaySettings,
  call: VendorCall,
): Promise<VendorReply> {
  const before = await namedSchedule(schedules, call);
  const changes = readFields(updateSchema, call.body);
  const { registrationUuid: uuid } = changes;
  const now = Date.now();
  refuseOld('startDateTime', changes.startDateTime, now);
  const labels = Object.entries(planMetadata(settings, changes)).filter(
    ([key, value]) => before.metadata[key] !== value,
  );
  const card = uuid === undefined ? undefined : await findRegistration(schedules, uuid, 'registrationUuid');
  const isNewCard = card !== undefined && card.instrument.token !== before.instrument?.token;
  const input = {
    ...translateUpdate(changes, before, now),
    ...(isNewCard && { instrument: card.instrument }),
    ...(labels.length > 0 && { metadata: Object.fromEntries(labels.map(([key, value]) => [key, value ?? null])) }),
  };
  if (Object.keys(input).length === 0) return answer(schedules, before, statusOf(before));
  const after = await schedules.command(before.id, 'update', input, { fieldNames: PLAN_NAMES });
  return answer(schedules, after, statusOf(before));
}

async function latestEpisode(schedules: VendorSchedules, id: string): Promise<Episode | undefined> {
  const next = (await schedules.ledger.find(id))?.state.position.index ?? 1;
  return next > 1 ? schedules.service.episode(id, next - 1) : undefined;
}

/**
 * The next charge moves to `continueDateTime`, and after an ERROR stands in for the failed one. A day has one episode at
 * most, so on the day of the last, that episode is tried again if it failed, and the dates stay as they are.
 */
export async function resume(schedules: VendorSchedules, call: VendorCall): Promise<VendorReply> {
  const before = await namedSchedule(schedules, call);
  const { id, status, statusReason } = before;
  // Checked first, so that a refusal to continue does not leave the date moved.
  if (status !== 'PAUSED' && status !== 'SUSPENDED') throw ixopayError('wrongStatus', WRONG_STATUS);
  if (statusReason === 'HARD_DECLINE') {
    const remedy = 'The card must not be tried again. Update the schedule with a new registrationUuid.';
    throw ixopayError('wrongStatus', `${WRONG_STATUS}. ${remedy}`);
  }
  const { continueDateTime } = readFields(continueSchema, call.body);
  const now = Date.now();
  refuseOld('continueDateTime', continueDateTime, now);

  const { date: nextDate, ...clock } = momentOf(continueDateTime, now);
  const latest = await latestEpisode(schedules, id);
  if (latest === undefined || nextDate > latest.date) {
    const fieldNames = { nextDate: 'continueDateTime', schedule: 'continueDateTime' };
    await schedules.command(id, 'update', { nextDate, schedule: clock }, { fieldNames });
    // Left owed, it could be collected beside the charge that stands in for it.
    if (status === 'SUSPENDED' && latest?.status === 'FAILED') {
      await schedules.command(id, 'skip', {
        episode: latest.index,
        reason: `The charge on ${nextDate} stands in for it.`,
      });
    }
  } else if (latest.status === 'FAILED') {
    const retried = await schedules.command(id, 'retry', { episode: latest.index });
    if (retried.episode?.status === 'FAILED') return answer(schedules, retried, statusOf(before));
  }
  return answer(schedules, await schedules.command(id, 'continue'), statusOf(before));
}
