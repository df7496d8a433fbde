import { DateTime } from 'luxon';
import type { Instant } from '../schedule/civil-date.js';

/** `HH:mm:ss` on the zone's clock. */
export function timeOfDayAt(instant: Instant, zone: string): string {
  return DateTime.fromMillis(instant, { zone }).toISOTime({ includeOffset: false })?.slice(0, 8) ?? '00:00:00';
}
