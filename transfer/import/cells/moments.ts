import { type CivilDate, MINUTE_MS, SECOND_MS } from '../../../schedule/civil-date.js';
import { quote } from '../../../schedule/text/quote.js';
import { instantOf, localDateOf } from '../../../schedule/zone.js';
import { cellFault } from '../sources/records.js';
import { type DateOrder, readDate, timeAfterDate } from './dates.js';

// Dates that come with a time, or as an instant. Each stands for the day on which it falls in the schedule's zone.

export interface Zones {
  /** The schedule's. */
  timeZone: string;
  /** Of times that name none. Default: the schedule's. */
  writtenIn?: string;
}

/** Seconds or milliseconds since 1970, in the years 2001 to 2128. Shorter numbers are other kinds of date. */
const EPOCH = /^([1-4]\d{9})(?:\d{3}|\.\d+)?$/;

/** Hours east of UTC: the names in RFC 2822, and Europe's. Others, such as IST, stand for several zones. */
const NAMED_OFFSETS = new Map(
  Object.entries({ Z: 0, UTC: 0, GMT: 0, BST: 1, CET: 1, CEST: 2, EET: 2, EEST: 3 }).concat(
    Object.entries({ EDT: -4, EST: -5, CDT: -5, CST: -6, MDT: -6, MST: -7, PDT: -7, PST: -8 }),
  ),
);

function offsetMinutes(zone: string): number {
  const [, sign, hours, minutes = '0'] = /^([+-])([01]\d):?([0-5]\d)?$/.exec(zone) ?? [];
  if (hours !== undefined) return (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes));
  const named = NAMED_OFFSETS.get(zone.toUpperCase());
  if (named === undefined) throw cellFault(`${quote(zone)} is not a zone that can be told; write it like +05:30`);
  return named * 60;
}

export function dateOfEpoch(text: string, { timeZone }: Zones): CivilDate | undefined {
  const seconds = EPOCH.exec(text)?.[1];
  return seconds === undefined ? undefined : localDateOf(Number(seconds) * SECOND_MS, timeZone);
}

export function dateAtTime(date: CivilDate, { time, zone }: { time: string; zone?: string }, zones: Zones): CivilDate {
  const { timeZone, writtenIn } = zones;
  if (!/^(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d$/.test(time)) throw cellFault(`${quote(time)} is not a time of day`);
  // Programs write a plain date as midnight, often with a Z. It is an instant only in a file known to hold instants.
  if (writtenIn === undefined && (zone === undefined || time === '00:00:00')) return date;
  const instant =
    zone === undefined
      ? instantOf(date, time, writtenIn ?? timeZone)
      : instantOf(date, time, 'UTC') - offsetMinutes(zone) * MINUTE_MS;
  return localDateOf(instant, timeZone);
}

export function readMoment(text: string, orders: readonly DateOrder[], zones: Zones): CivilDate {
  const fromEpoch = dateOfEpoch(text, zones);
  if (fromEpoch !== undefined) return fromEpoch;
  const [date, after] = [readDate(text, orders), timeAfterDate(text)];
  return after === undefined ? date : dateAtTime(date, after, zones);
}
