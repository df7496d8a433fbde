import type { Client } from '@temporalio/client';
import type { Logger } from 'pino';
import type { Ledger } from '../ledger/ledger.js';
import { writeWorkerHeartbeat } from '../ledger/recovery/worker-heartbeat.js';
import { SECOND_MS } from '../schedule/civil-date.js';
import { repeat, type RepeatingTask } from '../platform/repeating-task.js';

const PAUSE_MS = 750;

/** Lets the API tell a workflow that is waiting its turn from one that nobody is serving. */
export function keepWorkerHeartbeat(client: Client, ledger: Ledger, logger: Logger): RepeatingTask {
  return repeat({ name: 'showing that the worker is alive', pauseMs: PAUSE_MS, logger }, () =>
    client
      .withDeadline(Date.now() + SECOND_MS, () => client.workflowService.getSystemInfo({}))
      .then(() => writeWorkerHeartbeat(ledger))
      // A missed beat is how an outage shows, and the worker's other tasks already log it.
      .catch(() => undefined),
  );
}
