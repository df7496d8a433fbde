import { setTimeout as sleep } from 'node:timers/promises';
import type { LookupResult, NotSent, SendResult } from '../gateways/gateway.js';
import { changeFlow, noteFailure, noteSuccess } from '../ledger/gateway-flow/flows.js';
import { type Changed, NoSuchScheduleError } from '../ledger/ledger.js';
import type { StoredOperation } from '../ledger/schedules/records.js';
import { MachineFailedError } from '../ledger/schedules/broken.js';
import type { ScheduleTransaction } from '../ledger/schedules/schedule-transaction.js';
import type { Database } from '../ledger/tables.js';
import { MINUTE_MS, SECOND_MS } from '../schedule/civil-date.js';
import { redactCardNumbers } from '../schedule/input/card-number.js';
import type { OperationKey } from '../schedule/machine/state.js';
import { storedOperation } from './answers.js';
import type { ActivityContext } from './context.js';
import { asVerdict } from './inquiry.js';
import type { ThrottledGateway } from './throttled-gateway.js';

/** For how long a gateway's answer is held in memory while the ledger is down. It may be the only copy. */
const PATIENCE_MS = 15 * MINUTE_MS;

export interface GatewayCall {
  throttled: ThrottledGateway;
  scheduleId: string;
  operation: OperationKey;
  /** Absent if the gateway could not be asked at all. */
  result?: LookupResult;
  /** Present if the result is that of a send, or explains one just made. Look-ups alone do not show that sends work. */
  send?: { isProbe: boolean; health: Health };
}

export type Health = 'working' | 'failing' | 'overloaded' | 'unclear';

/** A refund may be told to wait a day. It does so on a timer, so that the schedule's charges are not held up too. */
export function waitsAlone({ type }: OperationKey, { fault, retryAfterSeconds = 0 }: NotSent): boolean {
  return type === 'REFUND' && fault === 'UNAVAILABLE' && retryAfterSeconds > 0;
}

/** What the answer to one send says of the gateway as a whole. */
export function healthShownBy(operation: OperationKey, result: SendResult): Health {
  if (asVerdict(result) !== undefined) return 'working';
  if (result.outcome !== 'NOT_SENT') return 'failing';
  if (result.fault === 'INVALID' || waitsAlone(operation, result)) return 'unclear';
  return result.fault === 'RATE_LIMITED' ? 'overloaded' : 'failing';
}

/**
 * Commits what follows from a gateway call, waiting out a ledger outage rather than dropping the answer, and acts on
 * what the answer says of the gateway as a whole. `work` must be safe to repeat.
 */
export async function recordCall<Value>(
  { ledger, logger, onResult }: ActivityContext,
  call: GatewayCall,
  work: (transaction: ScheduleTransaction, stored: StoredOperation) => Promise<Value>,
): Promise<Changed<Value>> {
  const { throttled, scheduleId, operation: key, result } = call;
  const fault = result?.outcome === 'NOT_SENT' ? result : undefined;
  const { value, stored } = await retryWhileLedgerDown(() =>
    ledger.change(scheduleId, async (transaction) => {
      const hasStopped = await noteHealth(transaction.db, call);
      const subject = await storedOperation(transaction, key);
      return { done: await work(transaction, subject), subject, hasStopped };
    }),
  );
  if (result !== undefined) {
    const { reference, operation } = value.subject;
    const fields = { scheduleId, gateway: throttled.name, reference, episode: key.episode, operation: key.type };
    if (fault?.fault === 'CREDENTIALS') logger.error(fields, 'gateway rejected our credentials');
    else logger.info({ ...fields, outcome: result.outcome }, 'gateway answered');
    onResult?.({ gateway: throttled.name, operation, outcome: result.outcome });
  }
  if (value.hasStopped) logger.error({ gateway: throttled.name }, 'gateway is stopped until a probe finds it working');
  if (fault?.fault === 'RATE_LIMITED') await throttled.holdFor(fault.retryAfterSeconds ?? 1);
  return { value: value.done, stored };
}

/** Returns whether this call has stopped the gateway. */
async function noteHealth(db: Database, { throttled, scheduleId, result, send }: GatewayCall): Promise<boolean> {
  if (send === undefined) return false;
  const { isProbe, health } = send;
  if (health === 'working') await noteSuccess(db, throttled, isProbe);
  else if (health === 'unclear' && isProbe) await changeFlow(db, throttled, { state: 'STOPPED' }, { probe_at: 0 });
  else if ((health === 'failing' || isProbe) && (result?.outcome === 'UNKNOWN' || result?.outcome === 'NOT_SENT')) {
    return noteFailure(db, throttled, {
      scheduleId,
      isProbe,
      message: redactCardNumbers(result.message),
      rejectsCredentials: result.outcome === 'NOT_SENT' && result.fault === 'CREDENTIALS',
      needsPerson: result.outcome === 'UNKNOWN' && !throttled.canSettleDoubts,
    });
  }
  return false;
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
