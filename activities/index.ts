import { activityInfo, ApplicationFailure } from '@temporalio/activity';
import type { Client } from '@temporalio/client';
import { NoSuchScheduleError } from '../ledger/ledger.js';
import { runReceiptKey } from '../ledger/recovery/closed-runs.js';
import type { ScheduleTransaction } from '../ledger/schedules/schedule-transaction.js';
import { HOUR_MS, type Instant, MINUTE_MS, SECOND_MS } from '../schedule/civil-date.js';
import { parseRequest } from '../schedule/input/request.js';
import { InvalidInputError } from '../schedule/invalid-input.js';
import { isFinished } from '../schedule/machine/outlook.js';
import { type Known, scheduleIdOf, type Snapshot, type Wait, workflowIdOf } from '../workflows/contract.js';
import { GatewayFaultError } from './charge.js';
import { type CommandDecision, type CommandMessage, obeyCommand } from './commands.js';
import { bookedSnapshot, type BookingContext } from './flow/booking.js';
import { type ChargeContext, ChargeTask } from './flow/charge-task.js';
import { WaitingRoom } from './flow/waiting-room.js';
import { GatewayBusyError } from './throttled-gateway.js';
import { RunHistory } from './history.js';
import { suspendIfLedgerBehind } from './ledger-check.js';
import { IdTakenError, registerSchedule } from './registration.js';
import { lookUpResolved } from './resolution.js';
import { obeySignal } from './signals.js';

/** A stopped gateway's recovery wakes its charges, so their own tries are only a backstop. */
const STOPPED_RETRY_MS = 15 * MINUTE_MS;
const HISTORY_TIMEOUT_MS = 10 * SECOND_MS;

/** Replay compares activities by name, so none of these can ever be renamed. */
export interface Activities {
  /** Does what is due: sends one operation to the gateway, or asks after one. With `wait`, once it is due. */
  charge: (known: Known, wait?: Wait) => Promise<Snapshot>;
  /** Records a request that was given straight to a workflow. */
  register: (request: unknown, workflowId: string, now: Instant) => Promise<Snapshot>;
  load: (id: string) => Promise<Snapshot>;
  // These three give no snapshot if the ledger has lost the schedule.
  refresh: (known: Known) => Promise<Snapshot | undefined>;
  obey: (known: Known, message: CommandMessage) => Promise<{ snapshot?: Snapshot; result?: CommandDecision }>;
  workflowStopped: (known: Known) => Promise<Snapshot | undefined>;
}

export interface ActivitySetup extends BookingContext {
  client: Client;
  /** For the call that every waiting charge makes. Default: the client. A worker's own costs less time and memory. */
  connection?: ChargeContext['connection'];
  /** For the caller to close when its worker stops. */
  waitingRoom?: WaitingRoom;
}

export function createActivities(context: ActivitySetup): Activities {
  const { ledger, client, connection = client, waitingRoom = new WaitingRoom() } = context;

  async function ownHistory(): Promise<RunHistory> {
    const { workflowId = '', runId } = activityInfo().workflowExecution ?? {};
    return client.withDeadline(Date.now() + HISTORY_TIMEOUT_MS, () => RunHistory.read(client, workflowId, runId));
  }

  /** A start with other terms may have terminated the schedule's workflow. Its own failure is no reason to suspend. */
  async function restoreWorkflow(id: string): Promise<void> {
    await ledger.change(id, async (transaction) => {
      if (isFinished(transaction.state)) return;
      await transaction.once(runReceiptKey(activityInfo().workflowExecution?.runId ?? ''), Date.now());
      transaction.raiseVersionAbove(transaction.stored.version);
      transaction.markNeedsRefresh();
    });
  }

  async function change<Value>(
    known: Known,
    work: (transaction: ScheduleTransaction, now: Instant, ledgerWasBehind: boolean) => Promise<Value>,
  ): Promise<{ snapshot: Snapshot; value: Value } | undefined> {
    const now = Math.max(known.now, Date.now());
    try {
      const { stored, value } = await ledger.change(known.id, async (transaction) =>
        work(transaction, now, await suspendIfLedgerBehind(transaction, known, now)),
      );
      return { snapshot: await bookedSnapshot(context, stored), value };
    } catch (error) {
      if (error instanceof NoSuchScheduleError) return undefined;
      throw error;
    }
  }

  return {
    async charge(known, wait) {
      try {
        return await waitingRoom.visit((leaving) => {
          const task = new ChargeTask({ ...context, connection, waitingRoom }, known, leaving);
          return wait === undefined ? task.runNow() : task.runAhead(wait);
        });
      } catch (error) {
        throw asRetryable(error);
      }
    },

    async register(request, workflowId, now) {
      try {
        const parsed = parseRequest(request);
        const id = parsed.id ?? scheduleIdOf(workflowId);
        if (id === undefined || workflowId !== workflowIdOf(id)) {
          throw InvalidInputError.at(
            'id',
            `commands find a schedule by its workflow id, which must be "${workflowIdOf(id ?? '<id>')}"`,
          );
        }
        // An id taken from the workflow's is checked like any other.
        if (parsed.id === undefined) parseRequest({ ...(request as object), id });
        // As of the start itself, or a worker's absence over midnight would skip the first episode.
        const cause = { actor: 'workflow', now: Math.min((await ownHistory()).startedAt ?? now, now) };
        const { stored } = await registerSchedule(context, id, parsed, cause);
        await ledger.markRefreshed(id, stored.version);
        return await bookedSnapshot(context, stored);
      } catch (error) {
        if (!(error instanceof InvalidInputError || error instanceof IdTakenError)) throw error;
        const id = scheduleIdOf(workflowId);
        if (id !== undefined && (await ledger.find(id)) !== undefined) await restoreWorkflow(id);
        throw ApplicationFailure.nonRetryable(error.message, error.name);
      }
    },

    async load(id) {
      const stored = await ledger.find(id);
      if (stored === undefined) throw ApplicationFailure.nonRetryable(new NoSuchScheduleError(id).message, 'NotFound');
      return bookedSnapshot(context, stored);
    },

    async refresh(known) {
      return (await change(known, async () => undefined))?.snapshot;
    },

    async obey(known, message) {
      const resolved = await lookUpResolved(context, known.id, message);
      const arrival = message.position === undefined ? undefined : (await ownHistory()).signals[message.position];
      const changed = await change(known, async (transaction, now, ledgerWasBehind) => {
        if (arrival === undefined)
          return obeyCommand(context, transaction, message, { now, ledgerWasBehind, resolved });
        await obeySignal(context, transaction, { message, arrival }, { now, ledgerWasBehind });
        return undefined;
      });
      if (changed !== undefined) return { snapshot: changed.snapshot, result: changed.value };
      return { result: { refusal: { type: 'NotFound', message: new NoSuchScheduleError(known.id).message } } };
    },

    async workflowStopped(known) {
      const changed = await change(known, (transaction, now) =>
        transaction.apply({ type: 'workflow-stopped' }, { actor: 'temporal', now }),
      );
      return changed?.snapshot;
    },
  };
}

function asRetryable(error: unknown): unknown {
  if (!(error instanceof GatewayBusyError || error instanceof GatewayFaultError)) return error;
  const isRoutine = error instanceof GatewayBusyError || error.isGatewayStopped;
  const delayMs = retryDelayMs(error);
  return ApplicationFailure.create({
    message: error.message,
    type: error.name,
    nextRetryDelay: delayMs > 0 ? Math.ceil(delayMs) : undefined,
    // Waiting in line should not fill the logs or raise alarms.
    category: isRoutine ? 'BENIGN' : undefined,
  });
}

/** Zero leaves it to the retry policy. A place in line is never cut short, since coming early would lose it. */
function retryDelayMs(error: GatewayBusyError | GatewayFaultError): number {
  if (error instanceof GatewayBusyError) return error.retryInMs ?? 0;
  if (error.isGatewayStopped) return STOPPED_RETRY_MS * (1 + Math.random());
  return Math.min((error.fault.retryAfterSeconds ?? 0) * SECOND_MS, HOUR_MS);
}
