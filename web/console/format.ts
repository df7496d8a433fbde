import { DateTime } from 'luxon';
import { type CivilDate, type Instant, partsOf, weekdayOf } from '../../schedule/civil-date.js';
import { formatAmount } from '../../schedule/money.js';
import type { MinorUnits } from '../../schedule/terms.js';
import { localDateOf } from '../../schedule/zone.js';

const MONTHS = 'Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec'.split(' ');
const WEEKDAYS = 'Mon Tue Wed Thu Fri Sat Sun'.split(' ');

/** `12,345.60`, from a whole number or a decimal string. */
export function grouped(figure: string | number): string {
  return String(figure).replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ','));
}

export function money(amount: string, currency: string): string {
  return `${grouped(amount)} ${currency}`;
}

export function minorMoney(amountMinor: MinorUnits, currency: string): string {
  return money(formatAmount(amountMinor, currency), currency);
}

/** `Jan 2027`. */
export function monthText(date: CivilDate): string {
  const { year, month } = partsOf(date);
  return `${MONTHS[month - 1] ?? ''} ${year}`;
}

/** `31 Jan 2027`. */
export function dateText(date: CivilDate): string {
  return `${partsOf(date).day} ${monthText(date)}`;
}

/** `31 Jan`. */
export function dayText(date: CivilDate): string {
  return dateText(date).slice(0, -5);
}

/** `Sun 31 Jan 2027`. */
export function weekdayText(date: CivilDate): string {
  return `${WEEKDAYS[weekdayOf(date) - 1] ?? ''} ${dateText(date)}`;
}

function instantFrom(at: Instant | string): Instant {
  return typeof at === 'string' ? Date.parse(at) : at;
}

export function localDateText(at: Instant | string, zone: string): string {
  return dateText(localDateOf(instantFrom(at), zone));
}

/** `31 Jan 2027, 09:00`. */
export function timeText(at: Instant | string, zone: string): string {
  const time = DateTime.fromMillis(instantFrom(at), { zone, locale: 'en-GB' }).toFormat('HH:mm');
  return `${localDateText(at, zone)}, ${time}`;
}
