import { z } from 'zod';
import { Faults } from '../schedule/input/faults.js';
import { admitJson } from '../schedule/input/json.js';
import { nearest } from '../schedule/text/nearest.js';
import { printable } from '../schedule/text/quote.js';
import { completeDraft, readDraft } from '../schedule/input/read.js';

/** As Fastify gives it: a repeated parameter is a list. */
export type RawQuery = Record<string, string | string[]>;

/**
 * Reads a query string as strictly as a body. A filter that is misspelt or left blank is refused, because ignoring it
 * would list every schedule to a caller about to act on the result.
 * @throws InvalidInputError
 */
export function parseQuery<Schema extends z.ZodObject>(schema: Schema, query: RawQuery): z.output<Schema> {
  const faults = new Faults();
  const fields = new Map(Object.entries<z.core.$ZodType>(schema.shape));
  const given: Record<string, string | string[] | Record<string, string>> = {};
  for (const [name, value] of Object.entries(query)) {
    // A record is given an entry at a time, as `metadata.plan=gold` or OpenAPI's `metadata[plan]=gold`.
    const [, parent = '', dotted, bracketed] = /^(\w+)(?:\.(.+)|\[(.+)\])$/s.exec(name) ?? [];
    const label = isRecord(fields.get(parent)) ? (dotted ?? bracketed) : undefined;
    const field = fields.get(label === undefined ? name : parent);
    const values = [value].flat();
    if (field === undefined)
      faults.add(printable(name), `is not a known parameter; ${remedy(name, [...fields.keys()])}`, 'unknown_field');
    else if (values.some((entry) => entry.trim() === '')) faults.add(name, 'is empty; give a value or leave it out');
    else if (takesList(field)) given[name] = values.flatMap((entry) => entry.split(','));
    else if (values.length > 1) faults.add(name, `is given ${values.length} times; give it once`);
    else if (label !== undefined) given[parent] = { ...(given[parent] as object | undefined), [label]: String(value) };
    else if (isRecord(field)) faults.add(name, `needs a label; write it like ${name}.plan=gold`);
    else given[name] = value;
  }
  return completeDraft(schema, readDraft(schema, admitJson(given, faults), undefined, faults), faults);
}

function takesList(field: z.core.$ZodType): boolean {
  return field instanceof z.ZodOptional && field.unwrap() instanceof z.ZodArray;
}

function isRecord(field: z.core.$ZodType | undefined): boolean {
  return field instanceof z.ZodOptional && field.unwrap() instanceof z.ZodRecord;
}

function remedy(name: string, known: string[]): string {
  if (known.length === 0) return 'this route takes none';
  const near = nearest(name, known);
  return near === undefined ? `remove it or use one of ${known.join(', ')}` : `did you mean "${near}"?`;
}
