import { z } from 'zod';
import { InvalidInputError } from '../invalid-input.js';
import type { JsonObject, JsonValue } from '../terms.js';
import type { Faults } from './faults.js';
import { isJsonObject } from './json.js';
import { nearest } from '../text/nearest.js';
import { fieldPath, quote } from '../text/quote.js';

/** How to read what people write into a schema that knows only the canonical spelling. */
export interface Reading {
  /** Completes "give …". */
  expected: string;
  /** Returns the canonical spelling, or null for "absent". May throw an `InvalidInputError` about the value. */
  respell?: (value: JsonValue, currency: string | undefined) => JsonValue;
  /** Completes a sentence that starts with the refused value, where "is not valid" would say too little. */
  problem?: (value: JsonValue) => string | undefined;
  suggest?: (text: string) => string | undefined;
  /** Other names for an object's fields, each with the path to its canonical place. */
  aliases?: Record<string, string[]>;
  /** An object with no field means the same as no object. */
  emptyIsAbsent?: boolean;
  /** No value in here is ever quoted. */
  secret?: boolean;
}

// Wrapped because a registry rewrites the types of what it holds. Copies made by `.describe()` inherit their entry.
const readings = z.registry<{ get: () => Reading }>();

export function withReading<Schema extends z.ZodType>(schema: Schema, reading: Reading): Schema {
  readings.add(schema, { get: () => reading });
  return schema;
}

/** The parts of an input that could be read. A list is whole or absent. */
export type Draft<Value> = Value extends unknown[]
  ? Value
  : Value extends object
    ? { [Key in keyof Value]?: Draft<Value[Key]> }
    : Value;

type Schema = z.core.$ZodType;

interface Context {
  root: Schema;
  faults: Faults;
  /** Absent when the input's own currency is at fault. */
  currency: string | undefined;
  secret: boolean;
}

function unwrap(schema: Schema): Schema {
  return schema instanceof z.ZodOptional ? schema.unwrap() : schema;
}

function readingOf(schema: Schema): Reading {
  return readings.get(unwrap(schema))?.get() ?? { expected: 'an object' };
}

function fieldsOf(schema: Schema | undefined): Map<string, Schema> {
  const inner = schema && unwrap(schema);
  return new Map(inner instanceof z.ZodObject ? Object.entries<Schema>(inner.shape) : []);
}

function pathsOf(schema: Schema, parent: string): string[] {
  return [...fieldsOf(schema)].flatMap(([key, member]) => {
    const path = fieldPath(parent, key);
    return [path, ...pathsOf(member, path)];
  });
}

function refuseUnknownKeys(keys: string[], known: string[], parent: string, { root, faults }: Context): void {
  const everyPath = pathsOf(root, '');
  for (const key of keys) {
    const near = nearest(key, known);
    const misplaced = everyPath.filter((path) => path === key || path.endsWith(`.${key}`));
    const meant = near === undefined ? misplaced : [fieldPath(parent, near), ...misplaced];
    const remedy =
      meant.length === 0
        ? `remove it or use one of ${known.join(', ')}`
        : `did you mean ${meant.map((path) => `"${path}"`).join(' or ')}?`;
    faults.add(fieldPath(parent, key), `is not a known field; ${remedy}`, 'unknown_field');
    for (const path of meant) faults.spoil(path);
  }
}

/** Moves a value given under another name to its canonical place. */
function placeAlias(target: JsonObject, [key, ...rest]: string[], value: JsonValue): boolean {
  if (key === undefined) return false;
  const present = (target[key] ??= rest.length === 0 ? value : {});
  return isJsonObject(present) ? placeAlias(present, rest, value) : present === value;
}

function readObject(schema: z.ZodObject | z.ZodRecord, value: JsonObject, field: string, context: Context): JsonObject {
  const fields = fieldsOf(schema);
  const others = schema instanceof z.ZodRecord ? schema.valueType : schema.def.catchall;
  const aliases = new Map(Object.entries(readingOf(schema).aliases ?? {}));
  const result: JsonObject = {};
  const unknownKeys: string[] = [];

  for (const [key, member] of Object.entries(value)) {
    const memberSchema = fields.get(key) ?? (others instanceof z.ZodNever ? undefined : others);
    const read = memberSchema && readValue(memberSchema, member, fieldPath(field, key), context);
    if (read !== undefined) result[key] = read;
    if (memberSchema === undefined && !aliases.has(key)) unknownKeys.push(key);
  }
  for (const [alias, path] of aliases) {
    const target = path.reduce<Schema | undefined>((parent, key) => fieldsOf(parent).get(key), schema);
    const read = target && readValue(target, value[alias] ?? null, fieldPath(field, alias), context);
    if (read === undefined || placeAlias(result, path, read)) continue;
    const other = path.reduce(fieldPath, field);
    context.faults.add(
      fieldPath(field, alias),
      `${quote(read)} disagrees with ${other}, its other name; give only one`,
    );
  }
  // After the known fields, because a suggestion silences any later fault in the field it names.
  if (unknownKeys.length > 0) refuseUnknownKeys(unknownKeys, [...fields.keys()], field, context);
  for (const [key, member] of fields) {
    if (member instanceof z.ZodOptional || key in result) continue;
    context.faults.add(fieldPath(field, key), `is missing; give ${readingOf(member).expected}`, 'missing');
  }
  return result;
}

function refuseValue(reading: Reading, value: JsonValue, field: string, { faults, secret }: Context): void {
  const suggestion = typeof value === 'string' ? reading.suggest?.(value) : undefined;
  const remedy = suggestion === undefined ? 'give' : `did you mean "${suggestion}"? Give`;
  const problem = reading.problem?.(value) ?? 'is not valid';
  faults.add(field, `${secret ? 'the value' : quote(value)} ${problem}; ${remedy} ${reading.expected}`);
}

function readList(schema: z.ZodArray, value: JsonValue[], field: string, context: Context): JsonValue[] | undefined {
  const entries = value.flatMap((entry, index) => {
    const entryField = fieldPath(field, index);
    const read = readValue(schema.element, entry, entryField, context);
    if (read === undefined) refuseValue(readingOf(schema.element), entry, entryField, context);
    return read === undefined ? [] : [read];
  });
  if (entries.length === value.length) return entries;
  context.faults.spoil(field);
  return undefined;
}

/** Undefined means absent, or at fault and reported. */
function readValue(outer: Schema, given: JsonValue, field: string, parent: Context): JsonValue | undefined {
  if (given === null) return undefined;
  const schema = unwrap(outer);
  const reading = readingOf(schema);
  const { respell } = reading;
  const context = { ...parent, secret: parent.secret || reading.secret === true };
  const respelt = (): JsonValue => (respell ? respell(given, context.currency) : given);
  const value = context.faults.attempt(respelt, () => field);
  if (value === undefined || value === null) return undefined;

  if ((schema instanceof z.ZodObject || schema instanceof z.ZodRecord) && isJsonObject(value)) {
    const fields = readObject(schema, value, field, context);
    return reading.emptyIsAbsent && Object.keys(fields).length === 0 ? undefined : fields;
  }
  if (schema instanceof z.ZodArray && Array.isArray(value) && value.length > 0) {
    return readList(schema, value, field, context);
  }
  if (z.safeParse(schema, value).success) return value;
  refuseValue(reading, given, field, context);
  return undefined;
}

/**
 * Checks an input against a schema one field at a time, in canonical spellings. Unlike the schema's own `parse`, it
 * keeps the good fields beside the bad, so that rules across fields can add their faults to the same refusal.
 */
export function readDraft<Root extends z.ZodObject>(
  root: Root,
  input: JsonValue,
  currency: string | undefined,
  faults: Faults,
): Draft<z.output<Root>> {
  if (!isJsonObject(input)) {
    // Not quoted: a string here is often a whole request that was encoded twice, token and all.
    const type = typeof input === 'string' ? 'text' : typeof input === 'number' ? 'a number' : quote(input);
    throw InvalidInputError.at('', `the input is ${type}; give a JSON object`);
  }
  return readObject(root, input, '', { root, faults, currency, secret: false }) as Draft<z.output<Root>>;
}

/** Throws every fault found so far, or else returns the draft, which is then known to be whole. */
export function completeDraft<Root extends z.ZodObject>(root: Root, draft: unknown, faults: Faults): z.output<Root> {
  faults.throwIfAny();
  return root.parse(draft);
}
