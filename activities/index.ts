import { activityInfo, ApplicationFailure, heartbeat } from '@temporalio/activity';
import type { Client } from '@temporalio/client';
import { NoSuchScheduleError } from '../ledger/ledger.js';
import { runReceiptKey } from '../ledger/recovery/closed-runs.js';
import type { ScheduleTransaction } from '../ledger/schedules/schedule-transaction.js';
import { HOUR_MS, type Instant, SECOND_MS } from '../schedule/civil-date.js';
import { parseRequest } from '../schedule/input/request.js';
import { InvalidInputError } from '../schedule/invalid-input.js';
import { isFinished } from '../schedule/machine/outlook.js';
import { type Known, scheduleIdOf, type Snapshot, workflowIdOf } from '../workflows/contract.js';
import { ChargeRun, GatewayFaultError } from './charge.js';
import { type CommandDecision, type CommandMessage, obeyCommand } from './commands.js';
import type { ActivityContext } from './context.js';
import { GatewayBusyError } from './throttled-gateway.js';
import { RunHistory } from './history.js';
import { suspendIfLedgerBehind } from './ledger-check.js';
import { IdTakenError, registerSchedule } from './registration.js';
import { lookUpResolved } from './resolution.js';
import { obeySignal } from './signals.js';
import { snapshotOf } from './snapshot.js';

/** How many charges one worker runs at once. They spend their time waiting on gateways, so this can be high. */
export const CHARGE_SLOTS = 1000;
/** A charge that ends sooner sends no heartbeat, each of which Temporal Cloud bills. */
const HEARTBEAT_INTERVAL_MS = 7 * SECOND_MS;
const HISTORY_TIMEOUT_MS = 10 * SECOND_MS;

/** Replay compares activities by name, so none of these can ever be renamed. */
export interface Activities {
  /** Does what is due: sends one operation to the gateway, or asks after one. */
  charge: (known: Known) => Promise<Snapshot>;
  /** Records a request that was given straight to a workflow. */
  register: (request: unknown, workflowId: string, now: Instant) => Promise<Snapshot>;
  load: (id: string) => Promise<Snapshot>;
  // These three give no snapshot if the ledger has lost the schedule.
  refresh: (known: Known) => Promise<Snapshot | undefined>;
  obey: (known: Known, message: CommandMessage) => Promise<{ snapshot?: Snapshot; result?: CommandDecision }>;
  workflowStopped: (known: Known) => Promise<Snapshot | undefined>;
}

export interface ActivitySetup extends ActivityContext {
  client: Client;
}

export function createActivities(context: ActivitySetup): Activities {
  const { ledger, gateways, client } = context;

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
      return { snapshot: await snapshotOf(context, stored), value };
    } catch (error) {
      if (error instanceof NoSuchScheduleError) return undefined;
      throw error;
    }
  }

  return {
    async charge(known) {
      const clock = clockNotBehind(Math.max(known.now, activityInfo().currentAttemptScheduledTimestampMs));
      const beating = setInterval(() => heartbeat(), HEARTBEAT_INTERVAL_MS);
      try {
        const name = await ledger.gatewayOf(known.id);
        const throttled = gateways.get(name);
        if (throttled === undefined)
          throw new Error(`Gateway "${name}" is not in this worker's configuration. Add it.`);
        const share = Math.ceil(CHARGE_SLOTS / gateways.size);
        const stored = await throttled.withinShare(share, () => new ChargeRun(context, throttled, known, clock).run());
        return await snapshotOf(context, stored);
      } catch (error) {
        throw asRetryable(error);
      } finally {
        clearInterval(beating);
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
        return await snapshotOf(context, stored);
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
      return snapshotOf(context, stored);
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

/** This worker's clock, moved forward if it is behind Temporal's. A timer that has fired must find its episode due. */
function clockNotBehind(serverTime: Instant): () => Instant {
  const lagMs = Math.max(0, serverTime - Date.now());
  return () => Date.now() + lagMs;
}

function asRetryable(error: unknown): unknown {
  if (!(error instanceof GatewayBusyError || error instanceof GatewayFaultError)) return error;
  const isBusy = error instanceof GatewayBusyError;
  const delayMs = isBusy ? error.retryInMs : (error.fault.retryAfterSeconds ?? 0) * SECOND_MS;
  return ApplicationFailure.create({
    message: error.message,
    type: error.name,
    nextRetryDelay: delayMs !== undefined && delayMs > 0 ? Math.ceil(Math.min(delayMs, HOUR_MS)) : undefined,
    // Waiting in line is routine, and should not fill the logs or raise alarms.
    category: isBusy ? 'BENIGN' : undefined,
  });
}
