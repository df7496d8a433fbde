import { plainText } from '../cells/text.js';
import type { Column } from '../columns.js';
import { overlaps } from '../row-request.js';
import type { Cell, Field, Remark, Source, SourceRecord } from '../sources/records.js';
import type { Rule } from './map-file.js';
import { type Mapping, wildcard } from './mapping.js';
import type { Joined, Tokens } from './tokens.js';

/** A remark with no `is` is made of any other value. */
const NOTHING = /^(?:0(?:[.,]0+)?|false|no|n|null|\\n|none|\[\]|\{\}|)$/;

type Ruled = Field & { column: Column; rule: Rule; rank: number };

/** Letter case and the marks between words do not matter, but a minus sign does. */
function folded(text: string): string {
  return text
    .normalize('NFKC')
    .toLowerCase()
    .replace(/(?<=\w)[\s_-]+(?=\w)/g, '_')
    .replace(/^(-?\d+)[.,]0+$/, '$1');
}

function textOf(cell: Cell | undefined): string {
  if (typeof cell === 'object' && cell.type === 'json' && Array.isArray(cell.value)) return '[]';
  const text = cell === undefined ? '' : folded(plainText(cell) ?? '?');
  return text === 'null' ? '' : text;
}

/** `""` is an empty cell, which no `*` stands for. */
function isAmong(text: string, patterns: string[]): boolean {
  return patterns.some((pattern) =>
    pattern.includes('*') ? text !== '' && wildcard(folded(pattern)).test(text) : folded(pattern) === text,
  );
}

function translated(cell: Cell, { values }: Rule): Cell {
  if (values === undefined || plainText(cell) === undefined) return cell;
  const text = textOf(cell);
  const pairs = Object.entries(values);
  const [, value = cell] =
    pairs.find(([from]) => folded(from) === text) ?? pairs.find(([from]) => isAmong(text, [from])) ?? [];
  return value;
}

function remarkOf({ leaveOut, warn, refuse = '', changes }: Rule, column: string): Remark {
  if (leaveOut !== undefined) return { effect: 'leaveOut', column, message: leaveOut };
  if (warn !== undefined) return { effect: 'warn', column, message: warn };
  if (changes === undefined) return { effect: 'refuse', column, message: refuse };
  const message = `${refuse}; give this row's ${changes.name} in the tokens file, as override.${changes.name}`;
  return { effect: 'refuse', column, message, path: changes.path.join('.') };
}

/** Of the headers that give one column, the first in the mapping is taken, with any that are added to it. */
function firstOfEach(ruled: Ruled[]): Field[] {
  const winners = new Map<string, Ruled>();
  const sorted = ruled.toSorted((first, second) => first.rank - second.rank);
  return sorted.flatMap((field) => {
    const { header, column, cell, reading, rule } = field;
    const winner = winners.get(column.name) ?? field;
    winners.set(column.name, winner);
    const isTaken = winner.rule === rule || (winner.rule.add === true && rule.add === true);
    // Every part of a sum must have the very same column, and each rule has a copy of its own if it is an open one.
    return isTaken ? [{ header, column: winner.column, cell, reading }] : [];
  });
}

function mapped(fields: Field[], mapping: Mapping, joined?: Joined): { fields: Field[]; remarks: Remark[] } {
  const cells = new Map(fields.map(({ header, cell }) => [mapping.keyOf(header), cell]));
  const isToken = (column?: Column): boolean => column?.name === 'token';
  const ownToken = ({ header, column }: Field): boolean =>
    isToken(column) || (joined === undefined && isToken(mapping.entryFor(header)?.rules[0]?.column));
  const token = joined?.fields.find(({ column }) => isToken(column)) ?? fields.find(ownToken);
  if (token !== undefined) cells.set('token', token.cell);

  const { timeZone, minorUnits } = mapping;
  const [plain, ruled, remarks]: [Field[], Ruled[], Remark[]] = [[], [], []];
  for (const field of fields) {
    const { header } = field;
    const entry = mapping.entryFor(header);
    if (entry === undefined) plain.push({ ...field, reading: { timeZone, minorUnits } });
    const cellUnder = (other: string): Cell | undefined =>
      cells.get(mapping.keyOf(other.replace('*', () => entry?.starred ?? '')));
    for (const rule of entry?.rules ?? []) {
      const { column, is, when = {}, add, times } = rule;
      if (is !== undefined && !isAmong(textOf(field.cell), is)) continue;
      if (!Object.entries(when).every(([other, values]) => isAmong(textOf(cellUnder(other)), values))) continue;
      if (column === undefined) {
        if (is !== undefined || !NOTHING.test(textOf(field.cell))) remarks.push(remarkOf(rule, header));
        continue;
      }
      const cell = translated(field.cell, rule);
      // With a tokens file, the old system's own token may belong to another gateway.
      if (cell === '' || (joined !== undefined && isToken(column))) continue;
      const count = times === undefined ? undefined : cellUnder(times);
      const reading = { timeZone, minorUnits: rule.minorUnits ?? minorUnits, add, times: count };
      ruled.push({ header, column, cell, reading, rule, rank: entry?.rank ?? 0 });
    }
  }
  return { fields: [...plain, ...firstOfEach(ruled)], remarks };
}

function translate(record: SourceRecord, mapping?: Mapping, tokens?: Tokens): SourceRecord {
  if (record.problem !== undefined) return record;
  const joined = tokens?.join(record.fields);
  const own = mapping ? mapped(record.fields, mapping, joined) : { fields: record.fields, remarks: [] };
  const given = joined?.fields.map(({ column }) => column?.path.join('.') ?? '') ?? [];
  // An amount from the tokens file is the whole amount.
  if (given.includes('amount')) given.push('standing.quantity');
  const isReplaced = (path?: string): boolean =>
    path !== undefined &&
    given.some((other) => (/^schedule\.frequency/.test(other) ? overlaps(other, path) : other === path));
  const fields = own.fields.filter(({ header, column }) =>
    column === undefined ? tokens?.isJoinedOn(header) !== true : !isReplaced(column.path.join('.')),
  );
  const remarks = new Map(own.remarks.filter(({ path }) => !isReplaced(path)).map((each) => [each.message, each]));
  const hasToken = fields.some(({ column }) => ['token', 'instrument', 'instrumentFrom'].includes(column?.name ?? ''));
  const unjoined = joined?.problem === undefined || (hasToken && !joined.isInDoubt) ? [] : [joined.problem];
  return { ...record, fields: [...fields, ...(joined?.fields ?? [])], remarks: [...remarks.values(), ...unjoined] };
}

/** The same rows, in the import's own columns and with their tokens. */
export function translatedSource(source: Source, mapping?: Mapping, tokens?: Tokens): Source {
  if (mapping === undefined && tokens === undefined) return source;
  async function* records(): AsyncGenerator<SourceRecord> {
    for await (const record of source.records()) yield translate(record, mapping, tokens);
  }
  return { records, notes: source.notes };
}
