import { pino } from 'pino';
import { afterEach, expect, it, vi } from 'vitest';
import { createPlainLogger } from '../../cli/plain-logger.js';
import { forwardingTo } from '../../runtime/processes/temporal-runtime.js';
import { printedBy, useEnvironment } from '../cli/in-process.js';

afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllEnvs();
});

it("passes on each of the SDK's complaints once in a while, for each schedule", () => {
  vi.useFakeTimers({ toFake: ['Date'] });
  const lines: string[] = [];
  const forward = forwardingTo(pino({}, { write: (line) => lines.push(JSON.parse(line).msg) }));
  for (const tries of [6, 7, 8]) forward({ level: 'WARN', message: `retried ${tries} times` });
  for (const workflowId of ['schedule/1', 'schedule/2'])
    forward({ level: 'WARN', message: 'failed', meta: { workflowId } });
  vi.advanceTimersByTime(31_000);
  forward({ level: 'WARN', message: 'retried 9 times' });
  expect(lines).toEqual(['retried 6 times', 'failed', 'failed', 'retried 9 times']);
});

it("logs an error's message, without its other properties or a card number", async () => {
  useEnvironment();
  const err = Object.assign(new Error('bad 4111111111111111'), { detail: 'tok_secret' });
  const { stderr } = await printedBy(() => createPlainLogger().warn({ err, scheduleId: 'gym-1' }, 'It failed'));
  expect(stderr).toMatch(/^warn: It failed \(bad \D.*\) scheduleId="gym-1"\n$/);
});

it('refuses a level that does not exist', () => {
  useEnvironment({ EPISODIC_LOG_LEVEL: 'loud' });
  expect(createPlainLogger).toThrow(/EPISODIC_LOG_LEVEL: "loud"/);
});
