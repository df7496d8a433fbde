import { posix } from 'node:path';
import type { SheetRow } from '../sheet.js';
import { Archive, damagedWorkbook } from './archive.js';
import { readNumberFormats } from './number-formats.js';
import { SharedStrings } from './shared-strings.js';
import { isTrue, SheetReader } from './sheet-reader.js';

const MAX_INDEX_BYTES = 8 * 1024 * 1024;
const DAYS_FROM_1900_TO_1904 = 1462;

export interface Worksheet {
  name: string;
  hidden: boolean;
  rows: () => AsyncGenerator<SheetRow>;
}

interface Relation {
  id?: string;
  type: string;
  path: string;
}

async function relationsOf(archive: Archive, part: string): Promise<Relation[]> {
  const folder = posix.dirname(part);
  const index = posix.join(folder, '_rels', `${posix.basename(part)}.rels`);
  const relations: Relation[] = [];
  const open = (_: string, { Id, Type = '', Target }: Record<string, string | undefined>): void => {
    if (Target === undefined) return;
    const path = Target.startsWith('/') ? Target.slice(1) : posix.join(folder, Target);
    relations.push({ id: Id, type: posix.basename(Type), path });
  };
  if (archive.has(index)) await archive.visit(index, { open }, MAX_INDEX_BYTES);
  return relations;
}

/** The worksheets of an .xlsx file, whose rows are streamed each time that they are asked for. */
export async function openWorkbook(descriptor: number): Promise<Worksheet[]> {
  const archive = await Archive.open(descriptor);
  const main =
    (await relationsOf(archive, '')).find(({ type }) => type === 'officeDocument')?.path ?? 'xl/workbook.xml';
  if (!archive.has(main) || !main.endsWith('.xml')) throw damagedWorkbook('it is a zip file of another kind');
  const relations = await relationsOf(archive, main);
  const pathOf = (wanted: string): string | undefined =>
    relations.find(({ type, path }) => type === wanted && archive.has(path))?.path;
  const context = {
    strings: await SharedStrings.read(archive, pathOf('sharedStrings')),
    formats: await readNumberFormats(archive, pathOf('styles')),
    dayOffset: 0,
  };

  async function* rowsOf(path: string): AsyncGenerator<SheetRow> {
    const reader = new SheetReader(context);
    for await (const _ of archive.visitInSteps(path, reader)) yield* reader.finished.splice(0);
  }

  const sheets: Worksheet[] = [];
  const open = (tag: string, attributes: Record<string, string | undefined>): void => {
    if (tag === 'workbookPr' && isTrue(attributes.date1904)) context.dayOffset = DAYS_FROM_1900_TO_1904;
    if (tag !== 'sheet') return;
    const [, id] = Object.entries(attributes).find(([key]) => key.endsWith(':id')) ?? [];
    const relation = relations.find((candidate) => candidate.id === id && candidate.type === 'worksheet');
    const { name = '', state = 'visible' } = attributes;
    if (relation) sheets.push({ name, hidden: state !== 'visible', rows: () => rowsOf(relation.path) });
  };
  await archive.visit(main, { open }, MAX_INDEX_BYTES);
  return sheets;
}
