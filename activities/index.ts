import { activityInfo, ApplicationFailure, heartbeat } from '@temporalio/activity';
import { NoSuchScheduleError } from '../ledger/ledger.js';
import type { ScheduleTransaction } from '../ledger/schedules/schedule-transaction.js';
import { HOUR_MS, type Instant, MINUTE_MS, SECOND_MS } from '../schedule/civil-date.js';
import { parseRequest } from '../schedule/input/request.js';
import { InvalidInputError } from '../schedule/invalid-input.js';
import { nextWakeAt } from '../schedule/machine/outlook.js';
import { type Known, scheduleIdOf, type Snapshot, workflowIdOf } from '../workflows/contract.js';
import { ChargeRun, GatewayFaultError } from './charge.js';
import { ChargesFirst } from './charges-first.js';
import { type CommandDecision, type CommandMessage, obeyCommand } from './commands.js';
import type { ActivityContext } from './context.js';
import { GatewayBusyError } from './throttled-gateway.js';
import { suspendIfLedgerBehind } from './ledger-check.js';
import { IdTakenError, registerSchedule } from './registration.js';
import { lookUpResolved } from './resolution.js';
import { snapshotOf } from './snapshot.js';

/** How many charges one worker runs at once. They spend their time waiting on gateways, so this can be high. */
export const CHARGE_SLOTS = 1000;
/** A charge that ends sooner sends no heartbeat, each of which Temporal Cloud bills. */
const HEARTBEAT_INTERVAL_MS = 7 * SECOND_MS;

/** Replay compares activities by name, so none of these can ever be renamed. */
export interface Activities {
  /** Does what is due: sends one operation to the gateway, or asks after one. */
  charge: (known: Known) => Promise<Snapshot>;
  /** Records a request that was given straight to a workflow. */
  register: (request: unknown, workflowId: string, now: Instant) => Promise<Snapshot>;
  load: (id: string) => Promise<Snapshot>;
  // These three give no snapshot if the ledger has lost the schedule.
  refresh: (known: Known) => Promise<Snapshot | undefined>;
  obey: (known: Known, message: CommandMessage) => Promise<{ snapshot?: Snapshot; result: CommandDecision }>;
  workflowStopped: (known: Known) => Promise<Snapshot | undefined>;
}

export function createActivities(context: ActivityContext): Activities {
  const { ledger, gateways } = context;
  const chargesFirst = new ChargesFirst(CHARGE_SLOTS * 0.7);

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
        const letOthersGoFirst = chargesFirst.begin();
        const stored = await throttled.withinShare(share, () => new ChargeRun(context, throttled, known, clock).run());
        // Not if the workflow has something to do soon, such as a capture or the next episode owed.
        if ((nextWakeAt(stored.state) ?? Infinity) > clock() + MINUTE_MS) await letOthersGoFirst();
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
        const { stored } = await registerSchedule(context, id, parsed, {
          actor: 'workflow',
          now: Math.max(now, Date.now()),
        });
        await ledger.markRefreshed(id, stored.version);
        return await snapshotOf(context, stored);
      } catch (error) {
        if (!(error instanceof InvalidInputError || error instanceof IdTakenError)) throw error;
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
      const changed = await change(known, (transaction, now, ledgerWasBehind) =>
        obeyCommand(context, transaction, message, { now, ledgerWasBehind, resolved }),
      );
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
