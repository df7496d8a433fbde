import { defineConfig } from 'vitest/config';

// The package tests build and install the package, which takes minutes, so they run alone: `npm run test:package`.
export default defineConfig(({ mode }) => ({
  test: {
    include: [mode === 'package' ? 'test/package/**/*.test.ts' : 'test/**/*.test.ts'],
    exclude: mode === 'package' ? [] : ['test/package/**'],
    setupFiles: ['test/support/after-each-file.ts'],
    pool: 'forks',
    maxWorkers: 2,
    // These only end a test that hangs. Real servers on two busy cores can be ten times slower than usual.
    testTimeout: 120_000,
    hookTimeout: 180_000,
    teardownTimeout: 30_000,
  },
}));
