import { Client, Connection } from '@temporalio/client';
import type { TestWorkflowEnvironment, TimeSkippingTestWorkflowEnvironmentOptions } from '@temporalio/testing';
import {
  startLocalTemporal,
  type LocalTemporal,
  type LocalTemporalOptions,
} from '../../runtime/dev/temporal/local-temporal.js';
import { findTestProgram } from './programs.js';

export interface TestTemporal extends LocalTemporal {
  readonly client: Client;
}

/** The real dev server on a free port, in memory unless `dataFile` is given. No search attributes are registered. */
export async function startTestTemporal(options: LocalTemporalOptions = {}): Promise<TestTemporal> {
  await findTestProgram('temporal');
  const server = await startLocalTemporal(options);
  const connection = Connection.lazy({ address: server.address });
  return {
    ...server,
    client: new Client({ connection }),
    async stop() {
      await connection.close();
      await server.stop();
    },
  };
}

/** The time-skipping server. Its clock is shared, so run tests on it one at a time. End it with `teardown()`. */
export async function startTimeSkipping(
  options: Omit<TimeSkippingTestWorkflowEnvironmentOptions, 'server'> = {},
): Promise<TestWorkflowEnvironment> {
  // Loaded here because it brings the whole worker with it, which users of `startTestTemporal` may not need.
  const testing = await import('@temporalio/testing');
  const path = await findTestProgram('temporal-test-server');
  return testing.TestWorkflowEnvironment.createTimeSkipping({
    ...options,
    server: { executable: { type: 'existing-path', path }, startupTimeout: '60s' },
  });
}
