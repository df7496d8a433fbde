import { type Expression, sql, type SqlBool } from 'kysely';
import { folded } from '../staff/search.js';
import type { Engine } from '../tables.js';

/**
 * True of a schedule whose metadata has exactly this value under this label. The narrow table's search text rules
 * most rows out, so few documents are read. The `case` keeps terms that were cut short from failing the list.
 */
export function hasLabel(engine: Engine, label: string, value: string): Expression<SqlBool> {
  const line = `%\n${folded(value).replace(/[!%_]/g, '!$&')}\n%`;
  const pair = `${JSON.stringify(label)}:${JSON.stringify(value)}`;
  const isExact =
    engine === 'sqlite'
      ? sql`case when json_valid(terms) then exists (
          select 1 from json_each(terms, '$.metadata') where key = ${label} and value = ${value}) end`
      : sql`case when strpos(terms, ${pair}) > 0 and terms like '%}'
          then terms::json -> 'metadata' ->> ${label}::text = ${value} end`;
  return sql<SqlBool>`(search_text like ${line} escape '!' and exists (
    select 1 from schedule_documents where schedule_id = schedules.id and ${isExact}))`;
}
