import { distance } from 'fastest-levenshtein';
import { z } from 'zod';
import { refuseCardNumbers } from '../schedule/input/card-number.js';
import { isZero } from '../schedule/input/definition-rules.js';
import { Faults } from '../schedule/input/faults.js';
import { admitJson, isJsonObject } from '../schedule/input/json.js';
import { quote } from '../schedule/text/quote.js';
import { completeDraft, readDraft } from '../schedule/input/read.js';
import { type InputFault, InvalidInputError } from '../schedule/invalid-input.js';
import type { Customer, Instrument } from '../schedule/terms.js';

export type Amount = string | number;

/** A native request, not yet checked. */
export interface NativeRequest {
  gateway?: string;
  instrument?: Instrument;
  currency?: string;
  amount?: Amount;
  capture?: 'MANUAL';
  customer?: Customer;
  metadata?: Record<string, string | undefined>;
  gatewayOptions?: Record<string, unknown>;
  initialPayment?: { amount: Amount; returnUrl?: string; expiresInMinutes?: number };
  paidThrough?: string;
  schedule?: unknown;
}

/** The vendor's name for each native field. An entry also covers the fields and list entries beneath it. */
export type FieldNames = Record<string, string>;

export interface Translation {
  request: NativeRequest;
  fieldNames: FieldNames;
}

/** A merchant-initiated payment, as a schedule of one episode. It names no date, so midnight cannot make it past. */
export const ONE_PAYMENT_NOW = {
  timeOfDay: '00:00:00',
  frequency: { unit: 'DAY' },
  terminator: { episodeLimit: 1 },
} as const;

/** The calendar of a request that has an initial payment and nothing after it. */
export const NO_LATER_PAYMENT = { fixed: [] } as const;

const MAX_TYPO_DISTANCE = 2;
/** Shorter names are within two letters of too many others. */
const MIN_TYPO_LENGTH = 6;

function isMisspeltAs(known: string, key: string): boolean {
  const plain = (name: string): string => name.toLowerCase().replace(/[_-]/g, '');
  return distance(plain(known), plain(key)) <= (key.length < MIN_TYPO_LENGTH ? 0 : MAX_TYPO_DISTANCE);
}

/** Drops blanks and the vendor's many fields that have no bearing here. Likely typos stay, to be refused. */
function relevantPart(outer: z.core.$ZodType, value: unknown): unknown {
  const schema = outer instanceof z.ZodOptional ? outer.unwrap() : outer;
  if (!(schema instanceof z.ZodObject) || !isJsonObject(value)) return value;
  const fields = new Map(Object.entries<z.core.$ZodType>(schema.shape));
  const absent = [...fields.keys()].filter((known) => !(known in value));
  const kept = Object.entries(value).flatMap(([key, member]): [string, unknown][] => {
    const field = fields.get(key);
    if (field !== undefined) return member === '' ? [] : [[key, relevantPart(field, member)]];
    return absent.some((known) => isMisspeltAs(known, key)) ? [[key, member]] : [];
  });
  return Object.fromEntries(kept);
}

/**
 * Reads the fields of a vendor's body that a schema of strict objects names.
 * @throws InvalidInputError with all the faults found, or at once if there is a card number anywhere in the body.
 */
export function readFields<Root extends z.ZodObject>(schema: Root, body: unknown): z.output<Root> {
  refuseCardNumbers(body);
  const faults = new Faults();
  const json = admitJson(relevantPart(schema, body ?? {}), faults);
  return completeDraft(schema, readDraft(schema, json, undefined, faults), faults);
}

export function renameFaults(faults: InputFault[], fieldNames: FieldNames): InvalidInputError {
  const longestFirst = Object.entries(fieldNames).sort(([first], [second]) => second.length - first.length);
  const rename = (field: string): string =>
    longestFirst.find(([native]) => field.startsWith(native) && /^($|[.[])/.test(field.slice(native.length)))?.[1] ??
    field;
  return new InvalidInputError(faults.map((fault) => ({ ...fault, field: rename(fault.field) })));
}

/** `pm_1;customer=cus_1` carries the further fields that some gateways need beside a token. */
export function instrumentOf(text: string): Instrument {
  const [token = '', ...parts] = text.split(/;(?=[a-zA-Z]+=)/);
  const fields = parts.map((part): [string, string] => {
    const equals = part.indexOf('=');
    return [part.slice(0, equals), part.slice(equals + 1)];
  });
  return { ...Object.fromEntries(fields), token };
}

/** Natively a payment of zero is a card check, which a vendor's payment route must not turn into. */
export function aboveZero(amount: Amount | undefined, field: string): Amount {
  if (amount !== undefined && !isZero(amount)) return amount;
  const problem = amount === undefined ? 'is missing' : `${quote(amount)} is zero`;
  throw InvalidInputError.at(field, `${problem}; give an amount above zero`);
}
