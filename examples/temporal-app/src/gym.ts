import { fileURLToPath } from 'node:url';
import { type NativeConnection, Worker } from '@temporalio/worker';

/** The app's own queue. Episodic's worker has another. */
export const taskQueue = 'gym';

export const address = process.env.TEMPORAL_ADDRESS ?? '127.0.0.1:7233';

export function createGymWorker(connection: NativeConnection): Promise<Worker> {
  return Worker.create({
    connection,
    taskQueue,
    workflowsPath: fileURLToPath(new URL('workflows.js', import.meta.url)),
  });
}
