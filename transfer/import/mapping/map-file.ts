import { fileURLToPath } from 'node:url';
import { IANAZone } from 'luxon';
import { z } from 'zod';
import { parseFields } from '../../../platform/parse-fields.js';
import { InvalidInputError } from '../../../schedule/invalid-input.js';
import { quote } from '../../../schedule/text/quote.js';
import { type DecodeOptions, readJsonFile } from '../../files/decode.js';
import { inFile } from '../../files/file-errors.js';
import { misspeltColumn } from '../advice.js';
import { columnNamed } from '../columns.js';
import type { System } from './systems.js';

// The format of `--map FILE`, in which the presets are written too.

const text = z.string('must be text').trim().min(1, 'is empty');
const flag = z.boolean('must be true or false');
const value = z.union([z.string(), z.number(), z.boolean()], 'must be text').transform(String);
const listOf = <Entry extends z.ZodType>(entry: Entry): z.ZodPreprocess<z.ZodArray<Entry>> =>
  z.preprocess((given): unknown => (Array.isArray(given) ? given : [given]), z.array(entry));

const column = text.transform((name, context) => {
  const known = columnNamed(name);
  if (known !== undefined) return known;
  const near = misspeltColumn(name);
  context.addIssue(`${quote(name)} is not one of the import's columns${near ? `. Did you mean "${near.name}"?` : ''}`);
  return z.NEVER;
});

const ruleSchema = z
  .strictObject(
    {
      column: column.optional(),
      values: z.record(z.string(), value).optional(),
      minorUnits: flag.optional(),
      add: flag.optional(),
      times: text.optional(),
      leaveOut: text.optional(),
      warn: text.optional(),
      refuse: text.optional(),
      changes: column.optional(),
      is: listOf(value).optional(),
      when: z.record(z.string(), listOf(value)).optional(),
    },
    { error: ({ code }) => (code === 'invalid_type' ? "must be a column's name, or a rule" : undefined) },
  )
  .superRefine((rule, context) => {
    const isAmount = rule.column?.kind === 'amount' && !rule.column.isList;
    if ([rule.column, rule.leaveOut, rule.warn, rule.refuse].filter((given) => given !== undefined).length !== 1)
      context.addIssue('needs exactly one of column, leaveOut, warn and refuse');
    else if (rule.changes !== undefined && rule.refuse === undefined) context.addIssue('"changes" goes with refuse');
    else if (rule.values !== undefined && rule.column === undefined) context.addIssue('"values" goes with column');
    else if (rule.minorUnits !== undefined && rule.column?.kind !== 'amount')
      context.addIssue('"minorUnits" is for a column of amounts');
    else if (rule.times !== undefined && !isAmount) context.addIssue('"times" is for a column of single amounts');
    else if (rule.add === true && !isAmount && rule.column?.kind !== 'name' && rule.column?.kind !== 'text')
      context.addIssue('"add" is for a column of single amounts or of text');
  });
export type Rule = z.output<typeof ruleSchema>;

const mapFileSchema = z.strictObject({
  name: text.optional(),
  rows: text.optional(),
  morePages: text.optional(),
  within: text.optional(),
  timeZone: text.refine((zone) => IANAZone.isValidZone(zone), 'must be an IANA name, such as Europe/London').optional(),
  minorUnits: flag.optional(),
  columns: z.record(
    z.string(),
    listOf(z.preprocess((given) => (typeof given === 'string' ? { column: given } : given), ruleSchema)),
  ),
  ignore: listOf(text).optional(),
  notes: listOf(text).optional(),
});
export type MapFile = z.output<typeof mapFileSchema>;

export async function readMapFile(path: string, { encoding }: DecodeOptions = {}): Promise<MapFile> {
  const parsed = parseFields(mapFileSchema, await readJsonFile(path, { encoding }), '');
  if (parsed.success) return parsed.data;
  const faults = parsed.faults.map((fault) => ({ ...fault, field: fault.field.replace(/^\.|\[0\]/g, '') }));
  throw inFile(path, new InvalidInputError(faults));
}

export function readPreset(system: System): Promise<MapFile> {
  return readMapFile(fileURLToPath(new URL(`presets/${system}.json`, import.meta.url)));
}
