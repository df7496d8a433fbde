import { ScheduleTransaction } from '../../ledger/schedule-transaction.js';

// Preloaded into the workers to show that the fault run can fail. The ledger no longer notes that a request is about
// to leave, so after a crash the attempt looks unsent.
const { apply } = ScheduleTransaction.prototype;
ScheduleTransaction.prototype.apply = async function (event, ...rest) {
  return event.type === 'sent' ? { episodes: [], operations: [], events: [] } : apply.call(this, event, ...rest);
};
