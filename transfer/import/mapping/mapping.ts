import { isJsonObject } from '../../../schedule/input/json.js';
import type { JsonObject, JsonValue } from '../../../schedule/terms.js';
import type { DecodeOptions } from '../../files/decode.js';
import { type MapFile, readMapFile, readPreset, type Rule } from './map-file.js';
import type { System } from './systems.js';

const MAX_REMEMBERED_HEADERS = 10_000;

export interface MappingOptions extends DecodeOptions {
  from?: System;
  /** The path of a mapping. It goes before that of `from`. */
  map?: string;
}

/** What a mapping says of one header. One that it ignores has no rules. */
export interface Entry {
  rules: Rule[];
  /** Where two headers give one column, the lower wins. */
  rank: number;
  /** The text that the first `*` stood for. */
  starred: string;
}

/** `*` stands for any text. */
export function wildcard(pattern: string): RegExp {
  const parts = pattern.split('*').map((part) => part.replace(/[^\w]/g, '\\$&'));
  return new RegExp(`^${parts.join('(.*)')}$`, 's');
}

/** How to read another system's file. */
export class Mapping {
  readonly name: string;
  readonly rows?: string;
  readonly timeZone?: string;
  readonly minorUnits?: boolean;
  readonly notes: string[];
  private readonly morePages?: string;
  private readonly within?: string;
  private readonly patterns: { shape: RegExp; rules: Rule[]; rank: number; isExact: boolean; file: number }[];
  private readonly known = new Map<string, { key: string; entry?: Entry }>();

  private constructor(files: MapFile[]) {
    const merged: Partial<MapFile> = files.reduce((first, later) => ({ ...later, ...first }), {});
    this.name = merged.name ?? 'the old system';
    ({ rows: this.rows, timeZone: this.timeZone, minorUnits: this.minorUnits, morePages: this.morePages } = merged);
    this.within = merged.within === undefined ? undefined : `${this.normalised(merged.within)}.`;
    this.notes = files.flatMap(({ notes = [] }) => notes);
    this.patterns = files
      .flatMap(({ columns, ignore = [] }, file) =>
        [...Object.entries(columns), ...ignore.map((header): [string, Rule[]] => [header, []])].map(
          ([header, rules]) => ({
            shape: wildcard(this.normalised(header)),
            rules,
            file,
            isExact: !header.includes('*'),
          }),
        ),
      )
      .map((pattern, rank) => ({ ...pattern, rank }))
      .sort((first, second) => first.file - second.file || Number(second.isExact) - Number(first.isExact));
  }

  static async load({ from, map, encoding }: MappingOptions): Promise<Mapping | undefined> {
    const files = [map !== undefined && (await readMapFile(map, { encoding })), from && (await readPreset(from))];
    const given = files.filter((file) => typeof file === 'object');
    return given.length === 0 ? undefined : new Mapping(given);
  }

  entryFor(header: string): Entry | undefined {
    return this.lookUp(header).entry;
  }

  /** The same for every spelling of a header. */
  keyOf(header: string): string {
    return this.lookUp(header).key;
  }

  /** `beside` holds a key that stands beside the list of rows. */
  tellsOfMorePages(beside: JsonObject): boolean {
    const value = this.morePages
      ?.split('.')
      .reduce<JsonValue | undefined>((parent, key) => (isJsonObject(parent) ? parent[key] : undefined), beside);
    return Boolean(value);
  }

  /** Points are kept, since they part the steps of a path, and `a[b]` is `a.b`. */
  private normalised(header: string): string {
    const key = header
      .normalize('NFKC')
      .toLowerCase()
      .replaceAll('[', '.')
      .replace(/[\s_:\]\p{Pd}\p{Cf}]/gu, '');
    return this.within !== undefined && key.startsWith(this.within) ? key.slice(this.within.length) : key;
  }

  private lookUp(header: string): { key: string; entry?: Entry } {
    const remembered = this.known.get(header);
    if (remembered !== undefined) return remembered;
    if (this.known.size > MAX_REMEMBERED_HEADERS) this.known.clear();
    const key = this.normalised(header);
    const pattern = this.patterns.find(({ shape }) => shape.test(key));
    const entry = pattern && { rules: pattern.rules, rank: pattern.rank, starred: pattern.shape.exec(key)?.[1] ?? '' };
    this.known.set(header, { key, entry });
    return { key, entry };
  }
}
