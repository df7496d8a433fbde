import { join } from 'node:path';
import { expect, test } from 'vitest';
import { sendCommand } from '../../service/command-sender.js';
import { openLedger, writeSchedule } from '../support/ledgers.js';
import { scratchFolder } from '../support/scratch.js';

// What a real server cannot be made to do on cue: answer one call slowly and another at once.

async function pause(executeUpdateWithStart: () => Promise<object>, fetchHistory: () => Promise<object>) {
  const ledger = await openLedger(join(scratchFolder(), 'ledger.sqlite'));
  await writeSchedule(ledger, 's', Date.now());
  const client = { workflow: { executeUpdateWithStart, getHandle: () => ({ fetchHistory }) } };
  const backend = { ledger, gateways: new Map(), temporal: { client, taskQueue: 'q' }, clock: Date.now };
  const reply = await sendCommand(backend as any, { id: 's', type: 'pause', input: {}, options: { key: 'k' } });
  return { reply, status: (await ledger.find('s')).state.status };
}

test("the workflow's answer is taken though a read of its history never ends", async () => {
  let answer: (reply: object) => void;
  const { reply } = await pause(
    () => new Promise((resolve) => (answer = resolve)),
    () => new Promise(() => answer({ version: 2, inFlight: [] })),
  );
  expect(reply).toEqual({ version: 2, inFlight: [] });
});

test('a command whose update is lost still waits for a held task, which may hide a signal, before it goes to the ledger', async () => {
  const sentAt = performance.now();
  let lastReadAt = 0;
  const { status } = await pause(
    () => Promise.reject(new Error('The task failed.')),
    async () => {
      lastReadAt = performance.now();
      return { events: [{ workflowTaskStartedEventAttributes: {} }] };
    },
  );
  expect(status).toBe('PAUSED');
  expect(lastReadAt - sentAt).toBeGreaterThanOrEqual(1500);
});
