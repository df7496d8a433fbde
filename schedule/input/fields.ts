import { z } from 'zod';
import { type Instant, isCivilDate } from '../civil-date.js';
import { InvalidInputError } from '../invalid-input.js';
import { currencyDigits, formatAmount, parseAmount } from '../money.js';
import type { JsonValue } from '../terms.js';
import { instantOf } from '../zone.js';
import { characterCount } from './json.js';
import { FIRST_DATE, LAST_DATE, MAX_LIST_ENTRIES, MAX_TEXT_CHARACTERS, MAX_URL_CHARACTERS } from './limits.js';
import { nearest } from '../text/nearest.js';
import { withReading } from './read.js';
import { nearestZoneName, properZoneName } from './zone-name.js';

// The kinds of value that requests and commands are made of: for each, the canonical schema and the equal spellings.

const DATE_SHAPE = /^\d{4}-\d{2}-\d{2}$/;
const MOMENT_SHAPE =
  /^\d{4}-\d{2}-\d{2}(?:T(?:[01]\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.\d{1,9})?)?(?:Z|[+-](?:[01]\d|2[0-3]):[0-5]\d))?$/;

function whenText(respell: (text: string) => JsonValue): (value: JsonValue) => JsonValue {
  return (value) => (typeof value === 'string' ? respell(value) : value);
}

/** A whole number past 2^53 has already lost digits in JSON, so it is left for the schema to refuse. */
export function wholeNumberAsText(value: JsonValue): JsonValue {
  return typeof value === 'number' && Number.isSafeInteger(value) ? String(value) : value;
}

export function textProblem(value: JsonValue): string | undefined {
  if (typeof value === 'number') return 'is a number that JSON may not have kept exactly, so it needs quotes';
  if (typeof value !== 'string') return undefined;
  return value === '' ? 'is empty' : `is ${characterCount(value)} characters long`;
}

/** Blank text counts as absent. */
export const text = withReading(z.string().min(1).max(MAX_TEXT_CHARACTERS), {
  expected: `text of at most ${MAX_TEXT_CHARACTERS} characters`,
  respell: (value) => (value === '' ? null : wholeNumberAsText(value)),
  problem: textProblem,
});

export const flag = withReading(z.boolean(), {
  expected: 'true or false',
  respell: whenText((word) => (/^(?:true|false)$/i.test(word) ? word.toLowerCase() === 'true' : word)),
});

export const numberFromText = whenText((digits) => (/^[+-]?\d+(?:\.0+)?$/.test(digits) ? Number(digits) || 0 : digits));

export function wholeNumber(least: number, most: number): z.ZodInt {
  return withReading(z.int().min(least).max(most), {
    expected: `a whole number from ${least} to ${most}`,
    respell: numberFromText,
  });
}

export function oneOf<const Words extends readonly string[]>(words: Words): z.ZodEnum<{ [W in Words[number]]: W }> {
  return withReading(z.enum(words), {
    expected: `one of ${words.join(', ')}`,
    respell: whenText((typed) => words.find((word) => word.toLowerCase() === typed.toLowerCase()) ?? typed),
    suggest: (typed) => nearest(typed, words),
  });
}

export function listOf<Entry extends z.ZodType>(entry: Entry, example: string, least = 1): z.ZodArray<Entry> {
  return withReading(z.array(entry).min(least).max(MAX_LIST_ENTRIES), {
    expected: `a list such as ${example}`,
    problem: (value) => (Array.isArray(value) ? 'with no entries is not valid' : 'is not a list'),
  });
}

function isDateInRange(date: string): boolean {
  return isCivilDate(date) && date >= FIRST_DATE && date <= LAST_DATE;
}

function dateProblem(value: JsonValue): string | undefined {
  if (typeof value !== 'string' || !DATE_SHAPE.test(value)) return undefined;
  return value < FIRST_DATE || value > LAST_DATE ? `is not from ${FIRST_DATE} to ${LAST_DATE}` : 'does not exist';
}

export const date = withReading(z.string().refine(isDateInRange).meta({ format: 'date' }), {
  expected: 'a date as yyyy-MM-dd, such as "2027-01-31"',
  problem: dateProblem,
});

export function dateOr(word: string): z.ZodType<string> {
  return withReading(z.union([date, z.literal(word)]), {
    expected: `${word}, or a date as yyyy-MM-dd, such as "2027-01-31"`,
    respell: whenText((given) => given.toUpperCase()),
    problem: dateProblem,
  });
}

export const timeOfDay = withReading(z.string().regex(/^(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d$/), {
  expected: 'a time from 00:00:00 to 23:59:59, as HH:mm:ss or HH:mm',
  respell: whenText((time) => (/^\d\d:\d\d$/.test(time) ? `${time}:00` : time)),
});

/** An instant or a whole day. `instantOfMoment` reads it. */
export const moment = withReading(
  z
    .string()
    .regex(MOMENT_SHAPE)
    .refine((given) => isDateInRange(given.slice(0, 10))),
  {
    expected: 'an instant with its offset, such as "2027-01-31T09:00:00Z", or a date as yyyy-MM-dd',
    respell: whenText((given) => given.toUpperCase()),
    problem: dateProblem,
  },
);

/** A date stands for the start of that day in the zone. */
export function instantOfMoment(given: string, zone: string): Instant {
  return DATE_SHAPE.test(given) ? instantOf(given, '00:00:00', zone) : Date.parse(given);
}

export const timeZone = withReading(
  z.string().refine((name) => properZoneName(name) === name),
  {
    expected: 'an IANA name such as "Europe/London", not an offset or abbreviation',
    respell: whenText((name) => properZoneName(name) ?? name),
    problem: () => 'is not a known time zone',
    suggest: nearestZoneName,
  },
);

export const currency = withReading(
  z
    .string()
    .regex(/^[A-Z]{3}$/)
    .refine((code) => currencyDigits(code) !== undefined),
  {
    expected: 'an ISO 4217 code such as "GBP"',
    respell: whenText((code) => code.toUpperCase()),
    problem: () => 'is not a currency that can be charged',
  },
);

export const amount = withReading(z.union([z.string().regex(/^\d+(?:\.\d+)?$/), z.number().min(0)]), {
  expected: 'an amount such as "25.00"',
  respell: (value, code) => {
    if (code === undefined || (typeof value !== 'string' && typeof value !== 'number')) return value;
    return formatAmount(parseAmount(value, code), code);
  },
});

export const webAddress = withReading(
  z
    .string()
    .max(MAX_URL_CHARACTERS)
    .refine((address) => /^https?:\/\/\S+$/i.test(address) && URL.canParse(address))
    .meta({ format: 'uri' }),
  { expected: `an http or https address of at most ${MAX_URL_CHARACTERS} characters`, secret: true },
);

function longestText(value: JsonValue): number {
  if (typeof value === 'string') return characterCount(value);
  return typeof value === 'object' && value !== null ? Math.max(0, ...Object.values(value).map(longestText)) : 0;
}

/** Any JSON, left for a gateway's own schema to check. */
export const freeJson = withReading(z.unknown(), {
  expected: 'JSON',
  respell: (value) => {
    if (longestText(value) <= MAX_URL_CHARACTERS) return value;
    throw InvalidInputError.at('', `holds text that is too long; give at most ${MAX_URL_CHARACTERS} characters`);
  },
});
