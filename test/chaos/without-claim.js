import { isMainThread } from 'node:worker_threads';

// Preloaded into the workers to show that the fault run can fail. The ledger no longer notes that a request is about
// to leave, so after a crash the attempt looks unsent. The workflow's thread preloads it too, and cannot load TypeScript.
if (isMainThread) {
  const { prototype } = (await import('../../ledger/schedules/schedule-transaction.js')).ScheduleTransaction;
  const { apply } = prototype;
  prototype.apply = async function (event, ...rest) {
    return event.type === 'sent' ? { episodes: [], operations: [], events: [] } : apply.call(this, event, ...rest);
  };
}
