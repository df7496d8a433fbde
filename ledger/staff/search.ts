import { type Expression, sql, type SqlBool } from 'kysely';
import type { Customer, Terms } from '../../schedule/terms.js';
import type { Database } from '../tables.js';

/** Letters that Unicode does not take apart into a plain one and a mark. */
const PLAIN_LETTERS: Record<string, string> = {
  ß: 'ss',
  æ: 'ae',
  œ: 'oe',
  ø: 'o',
  ł: 'l',
  đ: 'd',
  ð: 'd',
  þ: 'th',
  ı: 'i',
  ħ: 'h',
  ς: 'σ',
};
const APOSTROPHES = /['`´‘’‛ʻʼ′＇]/g;
const PHONE_NUMBER = /^\+?[\d ().-]{7,}$/;

/** Text as it is searched. Ledgers hold the result, so a change here needs a migration. */
export function folded(text: string): string {
  return text
    .replace(APOSTROPHES, '')
    .normalize('NFKD')
    .toLowerCase()
    .replace(/[\u0300-\u036f]|\p{Cf}/gu, '')
    .replace(/[^ -~]/g, (letter) => PLAIN_LETTERS[letter] ?? letter)
    .replace(/\s+/g, ' ')
    .trim();
}

/** One value on each line. A phone number is there twice, the second time as digits alone. */
export function searchTextOf(id: string, { customer, metadata = {} }: Pick<Terms, 'customer' | 'metadata'>): string {
  const labels = Object.values(metadata);
  const digits = labels.filter((label) => PHONE_NUMBER.test(label)).map((label) => label.replace(/\D/g, ''));
  const values = [id, customer?.reference, customer?.name, customer?.email, ...new Set([...labels, ...digits])];
  return values.map((value) => `${folded(value ?? '')}\n`).join('');
}

function contains(text: string): Expression<SqlBool> {
  return sql<SqlBool>`search_text like ${`%${text.replace(/[!%_]/g, '!$&')}%`} escape '!'`;
}

/** True of a schedule that has every word, in any order, or a payment with this reference or gateway's id. */
export async function matching(db: Database, search: string): Promise<Expression<SqlBool>> {
  const words = [...new Set(folded(search).split(/[ ,]/))].filter((word) => word !== '');
  // The longest is likeliest to rule a row out.
  const tests = words.sort((first, second) => second.length - first.length).map(contains);
  const hasWords = tests.length === 0 ? sql<SqlBool>`1 = 0` : sql<SqlBool>`(${sql.join(tests, sql` and `)})`;
  const ids = await schedulesOfPayment(db, search.trim());
  return ids.length === 0 ? hasWords : sql<SqlBool>`(id in (${sql.join(ids)}) or ${hasWords})`;
}

/** Gateways' ids are indexed within each gateway, so this hops from one gateway to the next along that index. */
export async function schedulesOfPayment(db: Database, text: string): Promise<string[]> {
  const { rows } = await sql<{ schedule_id: string }>`
    with recursive used (name) as (
      select min(gateway) from operations where gateway_id is not null
      union all
      select (select min(gateway) from operations where gateway_id is not null and gateway > name)
      from used where name is not null)
    select schedule_id from operations where reference = ${text.toLowerCase()}
    union
    select schedule_id from operations where gateway in (select name from used) and gateway_id = ${text}
    limit 500`.execute(db);
  return rows.map((row) => row.schedule_id);
}

/** True of a schedule with this reference, or with this name or email as a whole value. The caller checks which. */
export function resembling({ reference, name, email }: Customer): Expression<SqlBool> {
  const values = [name, email].map((value) => folded(value ?? '')).filter((value) => value !== '');
  const tests = values.map((value) => contains(`\n${value}\n`));
  if (reference !== undefined) tests.push(sql<SqlBool>`customer_reference = ${reference}`);
  return tests.length === 0 ? sql<SqlBool>`1 = 0` : sql<SqlBool>`(${sql.join(tests, sql` or `)})`;
}
