import { setImmediate as turn } from 'node:timers/promises';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { ChargesFirst } from '../../activities/charges-first.js';

// The clock stands still unless a test moves it, so a burst lasts for as long as the test says.
let now = 10_000;
beforeEach(() => void vi.spyOn(performance, 'now').mockImplementation(() => now));
afterEach(() => vi.restoreAllMocks());

const isWaiting = (wait: Promise<void>) => Promise.race([wait.then(() => false), turn(true)]);

test('a lone charge reports at once, and those in a burst wait for its end while there is room', async () => {
  const chargesFirst = new ChargesFirst(1);
  const [first, second, third] = [1, 2, 3].map(() => chargesFirst.begin()());
  expect(await Promise.all([first, second, third].map(isWaiting))).toEqual([false, true, false]);
  now += 250;
  await second;
});

test('a burst that goes on holds no report for more than five seconds', async () => {
  const chargesFirst = new ChargesFirst(9);
  chargesFirst.begin();
  const wait = chargesFirst.begin()();
  expect(await isWaiting(wait)).toBe(true);
  now += 5000;
  chargesFirst.begin();
  await wait;
});
