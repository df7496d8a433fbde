import type { TestWorkflowEnvironment } from '@temporalio/testing';
import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { addDays, DAY_MS, formatInstant, utcDateOf } from '../../schedule/civil-date.js';
import { parseScenario } from '../../schedule/input/scenario.js';
import { simulate } from '../../schedule/simulate.js';
import { eventually } from '../support/eventually.js';
import { eventNames, runsOf } from '../support/histories.js';
import { scriptedGateway } from '../support/scripted-gateway.js';
import { dueNow, startSystem, type System } from '../support/system.js';
import { startTimeSkipping } from '../support/temporal.js';

const SOFT = 'SOFT_DECLINE';
const gateway = scriptedGateway();
let env: TestWorkflowEnvironment;
let system: System;
let workflowId: string;
let isTaskStranded: boolean;

beforeEach(async () => {
  isTaskStranded = false;
  env = await startTimeSkipping();
  system = await startSystem({
    temporal: env,
    gateways: { scripted: { type: 'scripted' } },
    extraTypes: [gateway.type],
  });
});
afterEach(async ({ task }) => {
  if (task.result?.state === 'fail') {
    const history = await env.client.workflow.getHandle(workflowId).fetchHistory();
    isTaskStranded = eventNames(history).at(-1) === 'workflowTaskStarted';
    console.error(`The history ends: ${eventNames(history).slice(-20).join(' ')}`);
  }
  await system.stop();
  await env.teardown();
});

/** Starts a schedule a few days after the server's present time. */
async function start(definition: object, rest: object = { gateway: 'sandbox' }) {
  const now = await env.currentTimeMs();
  const startDate = addDays(utcDateOf(now), 3);
  const request = dueNow('tok_ok', { startDate, timeOfDay: '09:00:00', ...definition }, rest);
  workflowId = `schedule/${request.id}`;
  const handle = await env.client.workflow.start('paymentSchedule', {
    workflowId,
    taskQueue: 'episodic',
    args: [request],
  });
  await eventually(() => system.service.get(request.id));
  const noon = (days: number) => Date.parse(`${addDays(startDate, days)}T12:00:00Z`);
  return {
    now,
    request,
    handle,
    noon,
    skipTo: async (days: number) => env.sleep(noon(days) - (await env.currentTimeMs())),
    runs: () => runsOf(env.client, workflowId, handle.firstExecutionRunId),
  };
}

// This server can strand a workflow task for good (temporalio/sdk-java#3088), which a real one cannot. So each test has
// a server of its own, and is tried again if it times out with a task started. Any other timeout may be a lost wake-up.
const condition = ({ message }) => isTaskStranded && /timed out/.test(message);

describe('under time skipping', { timeout: 60_000, retry: { count: 2, condition } }, () => {
  test.each([
    {
      name: 'five years of months, with retries that move the anchor, across clock changes',
      schedule: {
        timeZone: 'Europe/London',
        terminator: { episodeLimit: 60 },
        retry: { unit: 'DAY', quantity: 3 },
        amounts: [5, 0, 7],
      },
      outcomes: ['PAID', SOFT, SOFT, ...Array(20).fill('PAID'), ...Array(6).fill(SOFT)],
      commands: [],
    },
    {
      name: 'catch-up, a pause, a skip, a suspension and a new price',
      schedule: {
        frequency: { unit: 'WEEK', rate: 'FIXED' },
        terminator: { episodeLimit: 30, suspend: { failureCount: 4 } },
        retry: { unit: 'DAY', quantity: 3, catchupAfterRetrying: true },
      },
      outcomes: [SOFT, SOFT, SOFT, ...Array(9).fill('PAID'), ...Array(4).fill(SOFT)],
      commands: [
        [20, 'pause'],
        [40, 'continue', { missed: 'CHARGE' }],
        [41, 'skip', { episode: 8 }],
        [130, 'continue', { missed: 'DEFER' }],
        [150, 'update', { amount: '30.00' }],
      ],
    },
  ])('the workflow agrees with simulate: $name', async ({ schedule, outcomes, commands }) => {
    gateway.sent.length = 0;
    gateway.sends.length = 0;
    gateway.sends.push(...outcomes.map((outcome) => ({ outcome })));
    const { now, request, handle, noon, skipTo, runs } = await start(
      { ...schedule, merchantRef: '{DATE}#{EPISODE_INDEX}' },
      { gateway: 'scripted' },
    );
    for (const [day, type, input] of commands) {
      await skipTo(day);
      await handle.executeUpdate(type, { args: [input] });
      await eventually(async () =>
        expect(Date.parse((await system.service.get(request.id)).nextDueAt ?? '9999')).toBeGreaterThan(
          noon(day) + 60_000,
        ),
      );
    }
    expect(await handle.result()).toMatchObject({ status: 'COMPLETED' });

    const timed = commands.map(([day, type, input]) => ({ at: formatInstant(noon(day)), type, ...input }));
    const scenario = { ...request, now: formatInstant(now), until: '2200-01-01T00:00:00Z', outcomes, commands: timed };
    const simulated = simulate(parseScenario(scenario, { now }));
    const { data: episodes } = await system.service.episodes(request.id, { limit: 100 });
    const hour = (at: string) => at.slice(0, 13);
    expect(
      gateway.sent.map(({ episode, requestedAt, amountMinor, merchantRef }) => [
        episode,
        hour(formatInstant(requestedAt)),
        amountMinor,
        merchantRef,
      ]),
    ).toEqual(
      simulated.attempts.map(({ episode, at, amount, merchantRef }) => [
        episode,
        hour(at),
        Number(amount.replace('.', '')),
        merchantRef,
      ]),
    );
    expect(episodes.map(({ status }) => status)).toEqual(simulated.episodes.map(({ status }) => status));
    expect(new Set(gateway.sent.map(({ reference }) => reference)).size).toBe(gateway.sent.length);
    expect((await runs()).length).toBeGreaterThan(1);
  });

  test('a paid episode costs one timer, one activity, one upsert and two workflow tasks, at any age', async () => {
    const { request, handle, runs } = await start({ frequency: { unit: 'DAY' }, terminator: { episodeLimit: 70 } });
    await handle.result();
    expect(system.books(request.id)).toHaveLength(70);
    const histories = await runs();
    expect(histories.length).toBeGreaterThanOrEqual(4);
    const task = ['workflowTaskScheduled', 'workflowTaskStarted', 'workflowTaskCompleted'];
    const episode = [
      'timerFired',
      ...task,
      'activityTaskScheduled',
      'activityTaskStarted',
      'activityTaskCompleted',
      ...task,
    ];
    for (const history of histories) {
      const names = eventNames(history);
      const first = names.indexOf('timerFired');
      expect(names.slice(first, first + 13)).toEqual([
        ...episode,
        'upsertWorkflowSearchAttributes',
        'timerStarted',
        'timerFired',
      ]);
      expect(names.length).toBeLessThan(220);
    }
    for (const { events } of histories.slice(1)) {
      const [carried] = events[0].workflowExecutionStartedEventAttributes.input.payloads;
      expect(carried.data.length).toBeLessThan(1200);
      expect(Buffer.from(carried.data).toString()).not.toContain('tok_ok');
    }
  });

  test('a paused schedule rolls over by age, and remembers its command keys', async () => {
    const { request, handle, skipTo, runs } = await start({ terminator: { episodeLimit: 24 } });
    const pause = () => handle.executeUpdate('pause', { args: [{}, { key: 'holiday' }] });
    await pause();
    await skipTo(400);
    expect(await runs()).toHaveLength(5);
    await handle.executeUpdate('continue');
    expect(await pause()).toMatchObject({ status: 'ACTIVE' });
    await handle.result();
    expect(system.books(request.id).map(({ episode }) => episode)).toEqual([15, 16, 17, 18, 19, 20, 21, 22, 23, 24]);
  });

  test('a pause with an end continues by itself', async () => {
    const { request, handle, noon } = await start({ frequency: { unit: 'WEEK' }, terminator: { episodeLimit: 4 } });
    await handle.signal('pause', { until: formatInstant(noon(7) + DAY_MS) });
    await handle.result();
    expect(system.books(request.id).map(({ episode }) => episode)).toEqual([3, 4]);
  });
});
