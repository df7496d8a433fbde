import pg from 'pg';
import { expect, it, onTestFinished } from 'vitest';
import { startPostgres } from '../support/postgres.js';

async function query(url: string, sql: string) {
  const client = new pg.Client(url);
  await client.connect();
  return client.query(sql).finally(() => client.end());
}

it('gives separate databases that are unreachable while paused and keep their rows', async () => {
  const postgres = await startPostgres();
  onTestFinished(postgres.stop);
  const [first, second] = [await postgres.createDatabase(), await postgres.createDatabase()];
  await query(first, 'create table kept as select 7 as value');
  await expect(query(second, 'select * from kept')).rejects.toThrow(/does not exist/);

  await postgres.pause();
  await expect(query(first, 'select 1')).rejects.toThrow(/ECONNREFUSED/);
  await postgres.resume();
  expect((await query(first, 'select * from kept')).rows).toEqual([{ value: 7 }]);
});
