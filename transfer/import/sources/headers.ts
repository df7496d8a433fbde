import { type Column, columnNamed, headerKey } from '../columns.js';
import type { Mapping } from '../mapping/mapping.js';

const MAX_REMEMBERED_HEADERS = 10_000;

const ADVICE =
  'name the columns, as in id, gateway, token, currency, amount, startDate, frequency; ' +
  'or say which system the file is from with --from, or what its columns mean with --map';

export interface HeaderOptions {
  ignoreColumn?: string[];
  mapping?: Mapping;
  /** How many known names make a row the header. Default 2. */
  leastKnown?: number;
  /** What to do about a file with no such row. */
  advice?: string;
}

/** What one file's headers mean. */
export class Headers {
  readonly mapping?: Mapping;
  readonly leastKnown: number;
  readonly advice: string;
  /** The ignored columns that held a value, each with the first row that did. */
  readonly passedOver = new Map<string, number>();
  private readonly ignored: Set<string>;
  private readonly known = new Map<string, { column?: Column; isIgnored: boolean }>();

  constructor({ ignoreColumn, mapping, leastKnown = 2, advice = ADVICE }: HeaderOptions) {
    this.ignored = new Set(ignoreColumn?.map(headerKey));
    this.mapping = mapping;
    this.leastKnown = leastKnown;
    this.advice = advice;
  }

  /** Undefined too for a header that the mapping speaks of, since what that means can depend on the row. */
  columnOf(header: string): Column | undefined {
    return this.lookUp(header).column;
  }

  /** The same for two headers that say the same thing, and undefined for one that says nothing known. */
  meaningOf(header: string): string | undefined {
    const isMapped = (this.mapping?.entryFor(header)?.rules.length ?? 0) > 0;
    return isMapped ? `mapped ${headerKey(header)}` : this.columnOf(header)?.name;
  }

  isIgnored(header: string): boolean {
    return this.lookUp(header).isIgnored;
  }

  /** As `isIgnored`, for a cell that holds a value. */
  passesOver(header: string, row: number): boolean {
    if (!this.isIgnored(header)) return false;
    if (!this.passedOver.has(header)) this.passedOver.set(header, row);
    return true;
  }

  private lookUp(header: string): { column?: Column; isIgnored: boolean } {
    if (this.known.size > MAX_REMEMBERED_HEADERS) this.known.clear();
    const known = this.known.get(header) ?? {
      column: this.mapping?.entryFor(header) === undefined ? columnNamed(header) : undefined,
      isIgnored: this.ignored.has(headerKey(header)),
    };
    this.known.set(header, known);
    return known;
  }
}
