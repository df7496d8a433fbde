import { addDays, addMonths, DAY_MS, HOUR_MS, type Instant } from './civil-date.js';
import type { Definition, RetryRule } from './terms.js';
import { instantOf, localDateOf } from './zone.js';

/** Card schemes fine attempts beyond these. */
const DECLINE_CAPS = [
  { count: 10, windowMs: DAY_MS },
  { count: 15, windowMs: 30 * DAY_MS },
];
export const DECLINES_REMEMBERED = Math.max(...DECLINE_CAPS.map(({ count }) => count));

type Wait = Pick<RetryRule, 'unit' | 'quantity'>;

const WAIT_UNITS: Record<string, Wait['unit']> = { h: 'HOUR', d: 'DAY', w: 'WEEK', mo: 'MONTH' };
export const WAIT_SHAPE = /^([1-9]\d{0,2})(h|d|w|mo)$/;

/** Reads a wait that has passed `WAIT_SHAPE`. */
export function waitOf(text: string): Wait {
  const [, quantity, suffix = ''] = WAIT_SHAPE.exec(text) ?? [];
  const unit = WAIT_UNITS[suffix];
  if (unit === undefined) throw new RangeError(`"${text}" is not a wait`);
  return { unit, quantity: Number(quantity) };
}

/** When the definition wants a declined attempt tried again. */
export function plannedRetryAt(
  retry: RetryRule,
  definition: Definition,
  { previousAt, retriesUsed }: { previousAt: Instant; retriesUsed: number },
): Instant {
  const listed = retry.after?.[retriesUsed] ?? retry.after?.at(-1);
  const rule = listed === undefined ? retry : waitOf(listed);
  if (rule.unit === 'HOUR') return previousAt + rule.quantity * HOUR_MS;
  const previousDate = localDateOf(previousAt, definition.timeZone);
  const date =
    rule.unit === 'MONTH'
      ? addMonths(previousDate, rule.quantity)
      : addDays(previousDate, rule.quantity * (rule.unit === 'WEEK' ? 7 : 1));
  return instantOf(date, definition.timeOfDay, definition.timeZone);
}

/** The first moment at which one more decline would break no cap. `declines` is oldest first. */
export function declineCapsClearAt(declines: Instant[]): Instant {
  return Math.max(...DECLINE_CAPS.map(({ count, windowMs }) => (declines.at(-count) ?? -windowMs) + windowMs));
}
