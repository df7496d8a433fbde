import { defineConfig } from 'vitest/config';

/** These take minutes, so `npm test` leaves them to `npm run test:package` and `npm run test:slow`. */
const RUN_APART: Record<string, string> = { package: 'test/package/**/*.test.ts', slow: 'test/**/*.slow.test.ts' };

export default defineConfig(({ mode }) => ({
  test: {
    include: [RUN_APART[mode] ?? 'test/**/*.test.ts'],
    exclude: Object.values(RUN_APART).filter((pattern) => pattern !== RUN_APART[mode]),
    setupFiles: ['test/support/after-each-file.ts'],
    pool: 'forks',
    maxWorkers: 2,
    // These only end a test that hangs. Real servers on two busy cores can be ten times slower than usual.
    testTimeout: 120_000,
    hookTimeout: 180_000,
    teardownTimeout: 30_000,
  },
}));
