import { setTimeout as sleep } from 'node:timers/promises';
import type { LookupResult } from '../gateways/gateway.js';
import { haltGateway } from '../ledger/gateways/halts.js';
import { type Changed, NoSuchScheduleError } from '../ledger/ledger.js';
import type { StoredOperation } from '../ledger/schedules/records.js';
import { MachineFailedError, type ScheduleTransaction } from '../ledger/schedules/schedule-transaction.js';
import { MINUTE_MS, SECOND_MS } from '../schedule/civil-date.js';
import type { OperationKey } from '../schedule/machine/state.js';
import { storedOperation } from './answers.js';
import type { ActivityContext } from './context.js';
import type { ThrottledGateway } from './throttled-gateway.js';

/** For how long a gateway's answer is held in memory while the ledger is down. It may be the only copy. */
const PATIENCE_MS = 15 * MINUTE_MS;

export interface GatewayCall {
  throttled: ThrottledGateway;
  scheduleId: string;
  operation: OperationKey;
  /** Absent if the gateway could not be asked at all. */
  result?: LookupResult;
}

/**
 * Commits what follows from a gateway call, waiting out a ledger outage rather than dropping the answer, and acts on
 * what the answer says of the gateway as a whole. `work` must be safe to repeat.
 */
export async function recordCall<Value>(
  { ledger, logger, onResult }: ActivityContext,
  { throttled, scheduleId, operation: key, result }: GatewayCall,
  work: (transaction: ScheduleTransaction, stored: StoredOperation) => Promise<Value>,
): Promise<Changed<Value>> {
  const fault = result?.outcome === 'NOT_SENT' ? result : undefined;
  const { value, stored } = await retryWhileLedgerDown(() =>
    ledger.change(scheduleId, async (transaction) => {
      if (fault?.fault === 'CREDENTIALS') await haltGateway(transaction.db, throttled, fault.message, Date.now());
      const subject = await storedOperation(transaction, key);
      return { done: await work(transaction, subject), subject };
    }),
  );
  if (result !== undefined) {
    const { reference, operation } = value.subject;
    const fields = { scheduleId, gateway: throttled.name, reference, episode: key.episode, operation: key.type };
    if (fault?.fault === 'CREDENTIALS') logger.error(fields, 'gateway rejected our credentials and is halted');
    else logger.info({ ...fields, outcome: result.outcome }, 'gateway answered');
    onResult?.({ gateway: throttled.name, operation, outcome: result.outcome });
  }
  if (fault?.fault === 'RATE_LIMITED') await throttled.holdFor(fault.retryAfterSeconds ?? 1);
  return { value: value.done, stored };
}

async function retryWhileLedgerDown<Value>(commit: () => Promise<Value>): Promise<Value> {
  const deadline = Date.now() + PATIENCE_MS;
  for (;;) {
    try {
      return await commit();
    } catch (error) {
      const isHopeless = error instanceof MachineFailedError || error instanceof NoSuchScheduleError;
      if (isHopeless || Date.now() > deadline) throw error;
    }
    await sleep(SECOND_MS);
  }
}
