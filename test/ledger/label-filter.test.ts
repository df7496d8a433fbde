import { expect, test } from 'vitest';
import { listSchedules } from '../../ledger/schedules/queries.js';
import { ENGINES, openLedger, useDatabases, writeSchedule } from '../support/ledgers.js';

const newDatabase = useDatabases();

test.each(ENGINES)('on %s, a label matches exactly, and only in the metadata', async (engine) => {
  const ledger = await openLedger(await newDatabase(engine));
  const schedules = {
    gold: { metadata: { plan: 'gold', site: 'Zoë\'s "100%"' } },
    capital: { metadata: { plan: 'Gold' } },
    longer: { metadata: { plan: 'golden' } },
    elsewhere: { metadata: { tier: 'gold' }, gatewayOptions: { metadata: { plan: 'gold' } } },
    cut: { metadata: { plan: 'gold' } },
    none: {},
  };
  for (const [id, rest] of Object.entries(schedules)) await writeSchedule(ledger, id, Date.now(), {}, rest);
  const cut = { terms: '{"metadata":{"plan":"gold"' };
  await ledger.db.updateTable('schedule_documents').set(cut).where('schedule_id', '=', 'cut').execute();
  const ids = async (metadata) => (await listSchedules(ledger, { metadata, limit: 9 })).map(({ state }) => state.id);
  expect(await ids({ plan: 'gold' })).toEqual(['gold']);
  expect(await ids(schedules.gold.metadata)).toEqual(['gold']);
  expect(await ids({ plan: 'gold', site: '%' })).toEqual([]);
});
