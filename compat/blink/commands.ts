import { z } from 'zod';
import type { Episode } from '../../client/resources.js';
import { wholeNumber } from '../../schedule/input/fields.js';
import { isJsonObject } from '../../schedule/input/json.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { isRefunded } from './replies.js';
import { paymentToken, paymentType } from './requests.js';
import { refuseFields } from '../refused-fields.js';
import { instrumentOf, readFields } from '../translation.js';
import type { VendorCall, VendorReply } from '../vendor-api.js';
import type { VendorSchedules } from '../vendor-schedules.js';
import { namedSchedule, queryOf } from './schedules.js';

// Blink's commands carry no key. One whose work is already done answers as it did the first time, and does nothing.

const MAX_RECURRING_ID = 999_999_999;
const recurringId = wholeNumber(1, MAX_RECURRING_ID);

// The type is required, so a DELETE whose body was lost on the way cannot pass for "delete all".
const deleteSchema = z.strictObject({ payment_type: paymentType, recurring_id: recurringId.optional() });
const paymentSchema = deleteSchema.extend({ recurring_id: recurringId });
const cardSchema = z.strictObject({ payment_type: paymentType, paymentToken });

const fieldNames = { episode: 'recurring_id', instrument: 'paymentToken' };

/** Blink's routes for single transactions take these. */
const WHOLE_ONLY = "this route acts on the whole payment. Leave it out, or use Episodic's own API";
const REFUSED = { amount: WHOLE_ONLY, partial_refund: WHOLE_ONLY, delay_capture_days: WHOLE_ONLY };

/** Some clients cannot send a body with DELETE. */
function inputOf(call: VendorCall): unknown {
  const { body = {} } = call;
  const input = isJsonObject(body) ? { ...queryOf(call), ...body } : body;
  refuseFields(input, REFUSED);
  return input;
}

function answer(status: number, message: string): VendorReply {
  return { status, body: { success: status < 400, message } };
}

export async function deletePayments(schedules: VendorSchedules, call: VendorCall): Promise<VendorReply> {
  const input = inputOf(call);
  if (isJsonObject(input) && input.recurring_id === '') {
    throw InvalidInputError.at('recurring_id', 'is empty; give one, or leave the field out to delete every payment');
  }
  const { payment_type: type, recurring_id: episode } = readFields(deleteSchema, input);
  const { id } = await namedSchedule(schedules, call, type);
  if (episode === undefined) {
    if ((await schedules.service.get(id)).status !== 'CANCELLED') await schedules.command(id, 'cancel');
  } else {
    const { status } = (await schedules.service.episode(id, episode)) ?? {};
    if (status !== 'SKIPPED' && status !== 'CANCELLED')
      await schedules.command(id, 'skip', { episode }, { fieldNames });
  }
  return answer(200, 'Deleted successfully');
}

async function unlessDone(
  schedules: VendorSchedules,
  call: VendorCall,
  type: 'refund' | 'retry',
  isDone: (episode: Episode) => boolean,
): Promise<Episode | null> {
  const { payment_type: named, recurring_id: index } = readFields(paymentSchema, inputOf(call));
  const { id } = await namedSchedule(schedules, call, named);
  const before = await schedules.service.episode(id, index);
  if (before !== undefined && isDone(before)) return before;
  const { idempotencyKey } = call;
  return (await schedules.command(id, type, { episode: index }, { fieldNames, idempotencyKey })).episode;
}

export async function refundPayment(schedules: VendorSchedules, call: VendorCall): Promise<VendorReply> {
  const refund = (await unlessDone(schedules, call, 'refund', isRefunded))?.refunds.at(-1);
  if (refund?.status === 'SUCCEEDED') return answer(200, 'Cancelled successfully');
  if (refund?.status !== 'FAILED' && refund?.status !== 'NOT_SENT') return answer(202, 'The refund is under way');
  return answer(402, `The refund was refused. ${refund.message ?? ''}`.trim());
}

export async function retryPayment(schedules: VendorSchedules, call: VendorCall): Promise<VendorReply> {
  const isRetried = ({ status, attempts }: Episode): boolean =>
    (status === 'PAID' || status === 'PROCESSING') && attempts.at(-1)?.trigger === 'MANUAL';
  const episode = await unlessDone(schedules, call, 'retry', isRetried);
  if (episode?.status === 'PAID') return answer(200, 'Payment retried successfully');
  if (episode?.status === 'PROCESSING') return answer(202, 'The retry is under way');
  return answer(402, `The payment was declined again. ${episode?.attempts.at(-1)?.message ?? ''}`.trim());
}

export async function replaceCard(schedules: VendorSchedules, call: VendorCall): Promise<VendorReply> {
  const { payment_type: type, paymentToken: token } = readFields(cardSchema, call.body);
  const { id } = await namedSchedule(schedules, call, type);
  await schedules.command(id, 'update', { instrument: instrumentOf(token) }, { fieldNames });
  return answer(200, 'Card updated');
}
