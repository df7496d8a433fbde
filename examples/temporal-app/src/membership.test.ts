import assert from 'node:assert/strict';
import { test } from 'node:test';
import { startTestEpisodic } from 'episodic/testing';
import { charge } from './charge.js';
import { createGymWorker, taskQueue } from './gym.js';
import { freeze, join } from './workflows.js';

test('a year of membership, with a freeze and an empty card', async (context) => {
  const year = new Date().getUTCFullYear() + 1;
  const episodic = await startTestEpisodic({ gateways: { bank: charge }, startAt: `${year}-01-15T12:00:00Z` });
  context.after(() => episodic.stop());
  const { workflow } = episodic.client;

  const gym = await createGymWorker(episodic.connection);
  await gym.runUntil(async () => {
    await workflow.execute(join, { taskQueue, workflowId: 'join/ann', args: ['ann', 'card_ok'] });
    await workflow.execute(join, { taskQueue, workflowId: 'join/bob', args: ['bob', 'card_empty'] });
    await episodic.advance('3 months');
    assert.equal((await episodic.charges('ann')).length, 4);

    await workflow.start(freeze, { taskQueue, workflowId: 'freeze/ann', args: ['ann', 45] });
    await episodic.advance('9 months');
  });

  const months = (await episodic.charges('ann')).map(({ at }) => new Date(at).getUTCMonth() + 1);
  assert.deepEqual(months, [1, 2, 3, 4, 6, 7, 8, 9, 10, 11, 12]);
  const { status, balance } = await episodic.schedules.get('ann');
  assert.deepEqual([status, balance.paid, balance.skipped], ['COMPLETED', '275.00', '25.00']);

  const [declined] = await episodic.webhooks('payment.failed');
  assert.deepEqual([declined.data.scheduleId, declined.data.data.code], ['bob', '51']);
});
