import { IANAZone } from 'luxon';
import { type CivilDate, DAY_MS, type Instant, MINUTE_MS, utcDateOf } from './civil-date.js';

// These answers come from the runtime's zone data, which changes between Node releases. Workflow code must never call
// them: it would replay differently. Activities do, and their results are recorded in history.

const MAX_REMEMBERED_OFFSETS = 10_000;
/** Each answer costs a call to `Intl`, and on billing day thousands of schedules ask about the same few instants. */
const offsets = new Map<string, number>();

function offsetMs(timeZone: string, instant: Instant): number {
  if (timeZone === 'UTC') return 0;
  const key = `${timeZone} ${instant}`;
  if (offsets.size >= MAX_REMEMBERED_OFFSETS) offsets.clear();
  const offset = offsets.get(key) ?? Math.round(IANAZone.create(timeZone).offset(instant) * MINUTE_MS);
  offsets.set(key, offset);
  return offset;
}

export function localDateOf(instant: Instant, timeZone: string): CivilDate {
  return utcDateOf(instant + offsetMs(timeZone, instant));
}

/**
 * A wall time that a clock change skips moves forward by the gap, and one that occurs twice is the earlier.
 * Luxon's own conversion is not used because it settles a repeated hour by the offset in force today.
 */
export function instantOf(date: CivilDate, timeOfDay: string, timeZone: string): Instant {
  const wallTime = Date.parse(`${date}T${timeOfDay}Z`);
  const offsetBefore = offsetMs(timeZone, wallTime - DAY_MS);
  const offsetAfter = offsetMs(timeZone, wallTime + DAY_MS);
  if (offsetBefore === offsetAfter) return wallTime - offsetBefore;
  const fits = (offset: number): boolean => offsetMs(timeZone, wallTime - offset) === offset;
  return wallTime - (fits(offsetBefore) || !fits(offsetAfter) ? offsetBefore : offsetAfter);
}
