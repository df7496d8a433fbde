import { closeSync } from 'node:fs';
import { InvalidInputError } from '../../../schedule/invalid-input.js';
import { quote } from '../../../schedule/text/quote.js';
import type { DecodeOptions } from '../../files/decode.js';
import { openForRereading } from '../../files/open-file.js';
import { checkIdentifier, digitsOfNumber } from '../cells/identifiers.js';
import { plainText } from '../cells/text.js';
import { type Column, columnNamed, headerKey } from '../columns.js';
import { Headers } from '../sources/headers.js';
import type { Cell, Field, Remark, Source, SourceRecord } from '../sources/records.js';
import { openSource } from '../sources/source.js';
import type { Mapping } from './mapping.js';

const MAX_ROWS = 1_000_000;
/** JSON has no header, so its keys are gathered from this many rows. */
const ROWS_SAMPLED = 1000;
const OVERRIDE = /^override[\s._:-]+/i;
/** Whatever units the plans are in. */
const AS_WRITTEN = { minorUnits: false };
const CARD_PARTS = ['instrument', 'gateway', 'gatewayOptions'];
/** The surest first. A column that the import does not know, such as a mandate's id, stands at the gap. */
const KEY_COLUMNS = ['id', 'customerReference', '', 'customerEmail'];

export interface TokenOptions extends DecodeOptions {
  /** The header in the tokens file to join on. Default: the surest that the files share. */
  joinOn?: string;
}

export interface Joined {
  fields: Field[];
  problem?: Remark;
  /** The problem stands even if the row has a token of its own. */
  isInDoubt?: boolean;
}

/** A column of the tokens file, and the headers under which the plans have the same thing. */
interface Shared {
  header: string;
  inPlans: string[];
  /** The import's name for it, or ''. */
  name: string;
}

interface TokenRow {
  row: number;
  fields: Field[];
  customer?: string;
  /** Another row with the same key, which says something else. */
  rival?: number;
}

export async function sampleHeaders(source: Source): Promise<string[]> {
  const headers = new Set<string>();
  let count = 0;
  for await (const { fields } of source.records()) {
    for (const { header } of fields) headers.add(header);
    if ((count += 1) === ROWS_SAMPLED) break;
  }
  return [...headers];
}

/** Only the card is taken from the file, which may be a gateway's list with an `amount` or `status` of its own. */
function givenColumn(header: string): Column | undefined {
  const column = columnNamed(header.replace(OVERRIDE, ''));
  if (!OVERRIDE.test(header)) return CARD_PARTS.includes(column?.path[0] ?? '') ? column : undefined;
  if (column === undefined) throw InvalidInputError.at('', `${quote(header)} names none of the import's columns`);
  return column;
}

function sharedColumns(own: string[], plans: string[], mapping?: Mapping): Shared[] {
  const nameOf = (header: string): string => {
    const rules = mapping?.entryFor(header)?.rules;
    return (rules === undefined ? columnNamed(header) : rules.find(({ column }) => column)?.column)?.name ?? '';
  };
  const spelling = (header: string): string => headerKey(mapping?.keyOf(header) ?? header);
  return own.flatMap((header) => {
    const name = nameOf(header);
    const alike = plans.filter((other) => spelling(other) === spelling(header));
    const rankOf = (other: string): number => mapping?.entryFor(other)?.rank ?? 0;
    const meant = plans.filter((other) => name !== '' && nameOf(other) === name).sort((a, b) => rankOf(a) - rankOf(b));
    const inPlans = alike.length > 0 ? alike : meant;
    const isKey = givenColumn(header) === undefined && inPlans.length > 0;
    return isKey ? [{ header, inPlans, name: /^(?:metadata\.|token$)/.test(name) ? '' : name }] : [];
  });
}

function chooseKey(shared: Shared[], own: string[], joinOn?: string): Shared {
  if (joinOn !== undefined) {
    const named = shared.find(({ header }) => headerKey(header) === headerKey(joinOn));
    if (named === undefined) throw InvalidInputError.at('--join-on', `${quote(joinOn)} is not a column of both files`);
    return named;
  }
  const [key, ...rivals] =
    KEY_COLUMNS.map((wanted) => shared.filter(({ name }) => name === wanted)).find(({ length }) => length > 0) ?? [];
  if (key === undefined) {
    const remedy = "give it the plans' column of ids, of customers or of emails, under the same name";
    throw InvalidInputError.at('', `has ${own.slice(0, 12).map(quote).join(', ')}, and nothing to join on; ${remedy}`);
  }
  if (rivals.length === 0 || key.name !== '') return key;
  const names = [key, ...rivals].map(({ header }) => quote(header)).join(', ');
  throw InvalidInputError.at('', `shares ${names} with the plans; choose one with --join-on`);
}

/** @throws InvalidInputError if a spreadsheet has damaged it, since two keys could then have become one. */
function keyText(cell: Cell | undefined, { name }: Shared): string | undefined {
  if (cell === undefined) return undefined;
  const text = typeof cell !== 'string' && cell.type === 'number' ? digitsOfNumber(cell) : plainText(cell);
  if (text === undefined || /^(?:null|\\N)$/i.test(text)) return undefined;
  if (cell === text) checkIdentifier(text, false);
  return name === 'customerEmail' ? text.normalize('NFC').toLowerCase() : text.normalize('NFC');
}

function valueUnder(fields: Field[], headers: string[], shared: Shared): string | undefined {
  const cells = headers.map((wanted) => fields.find(({ header }) => header === wanted)?.cell);
  return keyText(
    cells.find((cell) => cell !== undefined),
    shared,
  );
}

/** A gateway's tokens, by a column that their file shares with the plans'. They are all held in memory. */
export class Tokens {
  private readonly rows = new Map<string, TokenRow>();
  private readonly given = new Map<string, Column | undefined>();

  private constructor(
    private readonly key: Shared,
    /** Where both files name the customer too, they must agree: two systems' ids can be alike by chance. */
    private readonly customer: Shared | undefined,
    readonly notes: string[],
  ) {}

  static async load(
    path: string,
    planHeaders: string[],
    mapping: Mapping | undefined,
    options: TokenOptions,
  ): Promise<Tokens> {
    const descriptor = await openForRereading(path);
    try {
      const advice = 'call the column of tokens "token"';
      const source = await openSource(descriptor, new Headers({ leastKnown: 1, advice }), {
        encoding: options.encoding,
      });
      const own = await sampleHeaders(source);
      if (!own.some((header) => givenColumn(header) !== undefined))
        throw InvalidInputError.at('', `has no tokens; ${advice}`);
      const shared = sharedColumns(own, planHeaders, mapping);
      const key = chooseKey(shared, own, options.joinOn);
      const customer = shared.find((other) => other !== key && other.name === 'customerReference');
      const unread = own.filter((header) => ![key.header, customer?.header].includes(header) && !givenColumn(header));
      const rest = unread.length === 0 ? '' : ` Not read from that file: ${unread.slice(0, 12).map(quote).join(', ')}.`;
      const tokens = new Tokens(key, customer, [`The tokens were joined on ${quote(key.header)}.${rest}`]);
      for await (const record of source.records()) tokens.add(record);
      return tokens;
    } finally {
      closeSync(descriptor);
    }
  }

  isJoinedOn(header: string): boolean {
    return this.key.inPlans.includes(header);
  }

  join(plan: Field[]): Joined {
    const { key, customer } = this;
    const refusal = (message: string, isInDoubt = true): Joined => ({
      fields: [],
      problem: { effect: 'refuse', column: key.inPlans[0] ?? key.header, message, path: 'instrument' },
      isInDoubt,
    });
    try {
      const found = this.rows.get(valueUnder(plan, key.inPlans, key) ?? '');
      if (found === undefined) return refusal('matches no row of the tokens file; add its token there', false);
      if (found.rival !== undefined)
        return refusal(`matches rows ${found.row} and ${found.rival} of the tokens file, which differ; keep one`);
      const own = customer && valueUnder(plan, customer.inPlans, customer);
      if (own === undefined || own === (found.customer ?? own)) return { fields: found.fields };
      return refusal(`matches row ${found.row} of the tokens file, which names another customer; correct one of them`);
    } catch (error) {
      if (!(error instanceof InvalidInputError)) throw error;
      return refusal(error.message);
    }
  }

  private add({ row, fields: all, problem }: SourceRecord): void {
    if (this.rows.size >= MAX_ROWS) throw InvalidInputError.at('', 'has over 1,000,000 rows; split it');
    try {
      if (problem !== undefined) throw InvalidInputError.at('', problem);
      const key = valueUnder(all, [this.key.header], this.key);
      const fields = all.flatMap(({ header, cell }) => {
        if (!this.given.has(header)) this.given.set(header, givenColumn(header));
        const column = this.given.get(header);
        return column ? [{ header: `${header} in the tokens file`, column, cell, reading: AS_WRITTEN }] : [];
      });
      if (key === undefined || fields.length === 0) return;
      const customer = this.customer && valueUnder(all, [this.customer.header], this.customer);
      const earlier = this.rows.get(key);
      const said = (some: Field[], whose?: string): string =>
        JSON.stringify([whose, some.map(({ header, cell }) => [header, cell])]);
      if (earlier === undefined) this.rows.set(key, { row, fields, customer });
      else if (said(earlier.fields, earlier.customer) !== said(fields, customer)) earlier.rival ??= row;
    } catch (error) {
      throw error instanceof InvalidInputError ? InvalidInputError.at(`row ${row}`, error.message) : error;
    }
  }
}
