import { join } from 'node:path';
import { MockActivityEnvironment } from '@temporalio/testing';
import { pino } from 'pino';
import { expect, test } from 'vitest';
import { createActivities } from '../../../activities/index.js';
import { openGateways } from '../../../activities/throttled-gateway.js';
import { DAY_MS } from '../../../schedule/civil-date.js';
import { openLedger, writeCommand, writeSchedule } from '../../support/ledgers.js';
import { scratchFolder } from '../../support/scratch.js';
import { scriptedGateway } from '../../support/scripted-gateway.js';

// What a real server cannot be made to do on cue: keep another time than the worker, or hold a task back.
// test/workflows/billing-day.test.ts has the rest.

/** Runs a charge that was woken ahead and is due by this worker's clock. `describe` is asked for Temporal's part. */
async function runAhead(describe: (asked: number, ledger) => Promise<object>, temporalBehindMs = 0) {
  const ledger = await openLedger(join(scratchFolder(), 'ledger.sqlite'));
  const gateway = scriptedGateway();
  const actAt = Date.now();
  await writeSchedule(ledger, 's', actAt - DAY_MS, { timeOfDay: '00:00' });
  const startedAt = actAt - temporalBehindMs;
  const lastStartedTime = { seconds: Math.floor(startedAt / 1000), nanos: (startedAt % 1000) * 1e6 };
  let asked = 0;
  const client = {
    withDeadline: (_, call) => call(),
    workflowService: {
      describeWorkflowExecution: async () => ({
        pendingActivities: [{ activityId: '1', attempt: 1, state: 2, lastStartedTime }],
        ...(await describe((asked += 1), ledger)),
      }),
    },
  };
  const gateways = openGateways(ledger, { g: { type: 'scripted' } }, { extraTypes: [gateway.type] });
  const { charge } = createActivities({ ledger, gateways, client, logger: pino({ enabled: false }) } as any);
  const known = { id: 's', version: 1, status: 'ACTIVE', newestBegun: 0, now: startedAt } as const;
  const activity = new MockActivityEnvironment({
    activityId: '1',
    attempt: 1,
    currentAttemptScheduledTimestampMs: startedAt,
  });
  await activity.run(charge, known, { actAt, reportAt: actAt });
  return gateway.sent.map(({ requestedAt }) => requestedAt - actAt);
}

test("a worker whose clock is fast waits for Temporal's", async () => {
  const [sentAfterMs] = await runAhead(async () => ({}), 700);
  expect(sentAfterMs).toBeGreaterThanOrEqual(700);
});

test('a signal that Temporal has taken and the workflow has not read holds the charge back, and wins', async () => {
  const sent = await runAhead(async (asked, ledger) => {
    if (asked === 1) return { pendingWorkflowTask: {} };
    await writeCommand(ledger, 's', Date.now(), 'pause');
    return {};
  });
  expect(sent).toEqual([]);
});
