import { expect, test } from 'vitest';
import { prepared } from '../../ledger/engines/prepared.js';
import { ENGINES, openLedger, useDatabases } from '../support/ledgers.js';

const newDatabase = useDatabases();

const insert = prepared((db, ...rows: { name: string; value: string }[]) => db.insertInto('ledger_facts').values(rows));
const update = prepared((db, { was, ...columns }: { was: string; name?: string; value?: string }) =>
  db.updateTable('ledger_facts').set(columns).where('name', '=', was),
);

test('one statement serves both engines, any number of records and any set of fields, each time with its own values', async () => {
  for (const engine of [...ENGINES, ...ENGINES]) {
    const { db } = await openLedger(await newDatabase(engine));
    const facts = Array.from({ length: 24 }, (_, n) => ({ name: `fact ${n}`, value: `'${engine}' $1 ? ${n}` }));
    const waiting = [...facts];
    for (const count of [1, 2, 1, 9, 2, 9]) await insert(db, ...waiting.splice(0, count));
    await update(db, { was: 'fact 0', name: undefined, value: 'new' });
    await update(db, { was: 'fact 1', name: 'fact renamed', value: undefined });
    await update(db, { value: 'newer', was: 'fact 2' });
    [facts[0].value, facts[1].name, facts[2].value] = ['new', 'fact renamed', 'newer'];

    const rows = await db.selectFrom('ledger_facts').selectAll().where('name', 'like', 'fact %').execute();
    expect(new Set(rows)).toEqual(new Set(facts));
  }
});
