import { setTimeout as sleep } from 'node:timers/promises';
import { WithStartWorkflowOperation, WorkflowUpdateRPCTimeoutOrCancelledError } from '@temporalio/client';
import { obeyCommand } from '../activities/commands.js';
import type { ThrottledGateways } from '../activities/throttled-gateway.js';
import type { Ledger } from '../ledger/ledger.js';
import { hasChargedSince } from '../ledger/schedules/queries.js';
import { readWorkerHeartbeat } from '../ledger/recovery/worker-heartbeat.js';
import type { CommandType } from '../schedule/command.js';
import { startFromLedger, type TemporalTarget } from './workflow-starter.js';
import { type CommandAccepted, type CommandOptions, type CommandReply, WORKFLOW_TYPE } from '../workflows/contract.js';
import { refusalIn, refused } from './failures.js';

const UPDATE_TRIES = 3;
/** How long a cancel waits for its workflow before it looks for a reason. */
const CANCEL_PATIENCE_MS = 300;

interface Backend {
  ledger: Ledger;
  gateways: ThrottledGateways;
  temporal: TemporalTarget;
}

interface Outgoing {
  id: string;
  type: CommandType;
  input: unknown;
  /** With a key, which is what makes it safe to deliver more than once. */
  options: CommandOptions;
}

/** Delivers a command as a workflow update. Call it under a deadline. */
export async function sendCommand(backend: Backend, command: Outgoing): Promise<CommandAccepted> {
  const { ledger, temporal } = backend;
  const sentAt = Date.now();
  const abandon = new AbortController();
  const update = temporal.client.withAbortSignal(abandon.signal, async () => {
    const reply = await sendUpdate(temporal, command);
    // This only saves the sweep a signal, so its failure must not hide the answer.
    await ledger.markRefreshed(command.id, reply.version).catch(() => undefined);
    return reply;
  });
  if (command.type !== 'cancel') return update;

  // On billing day an update waits behind every schedule that fell due before it, its own charge included. So while
  // workers are seen to be at work, a cancel goes straight to the ledger, where it denies the permit. Only a cancel
  // may: it is final, so no other command can be put out of order by it.
  const isSettled = update.then(
    () => true,
    () => true,
  );
  const heartbeat = await readWorkerHeartbeat(ledger);
  while (!(await Promise.race([isSettled, sleep(CANCEL_PATIENCE_MS, false)]))) {
    if ((await readWorkerHeartbeat(ledger)) === heartbeat && !(await hasChargedSince(ledger, sentAt))) continue;
    abandon.abort();
    return obeyInLedger(backend, command);
  }
  return update;
}

/** Starts the workflow again from the ledger if it has closed, so that refunds and retries work years later. */
async function sendUpdate(temporal: TemporalTarget, { id, type, input, options }: Outgoing): Promise<CommandReply> {
  const start = { ...startFromLedger(temporal, id), workflowIdConflictPolicy: 'USE_EXISTING' } as const;
  for (let tries = 1; ; tries += 1) {
    try {
      return await temporal.client.workflow.executeUpdateWithStart(type, {
        args: [input, options],
        startWorkflowOperation: new WithStartWorkflowOperation(WORKFLOW_TYPE, start),
      });
    } catch (error) {
      // Temporal drops an update whose task fails, or whose run is reset or closed under it.
      const isFinal = refusalIn(error) !== undefined || error instanceof WorkflowUpdateRPCTimeoutOrCancelledError;
      if (isFinal || tries === UPDATE_TRIES) throw error;
    }
  }
}

/** The workers' sweep then refreshes the workflow. */
async function obeyInLedger(backend: Backend, command: Outgoing): Promise<CommandAccepted> {
  const { id, type, input, options } = command;
  const message = { via: 'update', name: type, input, options, defaultKey: '' } as const;
  const { value: result } = await backend.ledger.change(id, (transaction) =>
    obeyCommand(backend, transaction, message, { now: Date.now(), ledgerWasBehind: false }),
  );
  if ('refusal' in result) throw refused(result.refusal);
  return result.accepted;
}
