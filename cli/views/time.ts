import { DateTime } from 'luxon';

function inZone(instant: string, zone: string): DateTime {
  return DateTime.fromISO(instant, { zone, locale: 'en-GB' });
}

/** `Fri 2027-01-29 09:00`, with the seconds if there are any. */
export function wallTime(instant: string, zone: string): string {
  const time = inZone(instant, zone);
  return time.toFormat(time.second === 0 ? 'ccc yyyy-MM-dd HH:mm' : 'ccc yyyy-MM-dd HH:mm:ss');
}

/** `2027-01-29 09:00 GMT`, for where no heading gives the zone. */
export function zonedTime(instant: string, zone = 'UTC'): string {
  return inZone(instant, zone).toFormat('yyyy-MM-dd HH:mm ZZZZ');
}
