import { setTimeout as sleep } from 'node:timers/promises';
import { WithStartWorkflowOperation, WorkflowUpdateRPCTimeoutOrCancelledError } from '@temporalio/client';
import { pino } from 'pino';
import { obeyCommand } from '../activities/commands.js';
import { RunHistory } from '../activities/history.js';
import { suspendIfLedgerBehind } from '../activities/ledger-check.js';
import { lookUpResolved } from '../activities/resolution.js';
import { obeySignal } from '../activities/signals.js';
import type { ThrottledGateways } from '../activities/throttled-gateway.js';
import type { Ledger } from '../ledger/ledger.js';
import { GRPC_CODES, grpcCode } from '../platform/grpc-code.js';
import type { Instant } from '../schedule/civil-date.js';
import type { CommandType } from '../schedule/command.js';
import { startFromLedger, type TemporalTarget } from './workflow-starter.js';
import {
  type CommandAccepted,
  type CommandOptions,
  type CommandReply,
  WORKFLOW_TYPE,
  workflowIdOf,
} from '../workflows/contract.js';
import { refusalIn, refused } from './failures.js';

const UPDATE_TRIES = 3;
/** How long a command waits for its workflow. */
const PATIENCE_MS = 500;
/** How long it waits if a worker has the workflow's task in hand, and is most likely about to answer. */
const HELD_TASK_PATIENCE_MS = 1500;

interface Backend {
  ledger: Ledger;
  gateways: ThrottledGateways;
  temporal: TemporalTarget;
  clock: () => Instant;
}

interface Outgoing {
  id: string;
  type: CommandType;
  input: unknown;
  /** With a key, which is what makes it safe to deliver more than once. */
  options: CommandOptions;
}

/**
 * Delivers a command as a workflow update. If that is not answered promptly, because Temporal's tasks are queueing or
 * no worker is running, the command is obeyed in the ledger from here. Call it under a deadline.
 */
export async function sendCommand(backend: Backend, command: Outgoing): Promise<CommandAccepted> {
  const { ledger, temporal } = backend;
  // It is left to run even so: it finds the same answer under the key, and tells the workflow sooner than the sweep.
  const update = sendUpdate(temporal, command).then(async (reply) => {
    // This only saves the sweep a signal, so its failure must not hide the answer.
    await ledger.markRefreshed(command.id, reply.version).catch(() => undefined);
    return reply;
  });
  // An update that is lost gives no answer, and the ledger is then the only way.
  const answer = update.catch((error: unknown) =>
    refusalIn(error) === undefined ? new Promise<never>(() => undefined) : update,
  );

  const patientUntil = performance.now() + HELD_TASK_PATIENCE_MS;
  for (;;) {
    const reply = await Promise.race([answer, sleep(PATIENCE_MS, undefined)]);
    if (reply !== undefined) return reply;
    // By the clock and not by count, and with the answer still listened for: a Temporal that is this busy reads slowly too.
    const isLastLook = performance.now() >= patientUntil;
    const first = await Promise.race([answer, openRun(temporal, command.id)]);
    if (first !== undefined && !(first instanceof RunHistory)) return first;
    if (first?.mayLackSignals !== true || isLastLook) return obeyInLedger(backend, command, first);
  }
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

/** Fails if Temporal cannot be reached, since it may then hold signals that ought to go first. */
export async function openRun({ client }: TemporalTarget, id: string): Promise<RunHistory | undefined> {
  try {
    const history = await RunHistory.read(client, workflowIdOf(id));
    return history.isClosed ? undefined : history;
  } catch (error) {
    if (grpcCode(error) === GRPC_CODES.NOT_FOUND) return undefined;
    throw error;
  }
}

/** Does what the workflow would: checks that the ledger is not behind it, and takes its waiting signals first. */
async function obeyInLedger(backend: Backend, command: Outgoing, history?: RunHistory): Promise<CommandAccepted> {
  const { id, type, input, options } = command;
  const known = await history?.known(backend.clock());
  const signals = (await history?.waitingSignals()) ?? [];
  const message = { via: 'update', name: type, input, options, defaultKey: '' } as const;
  const { ledger, gateways } = backend;
  // If the adapter throws, the worker logs it when the update arrives there.
  const context = { ledger, gateways, logger: pino({ enabled: false }), searchAttributes: false };
  const resolved = await lookUpResolved(context, id, message);
  const { value: result } = await ledger.change(id, async (transaction) => {
    const now = backend.clock();
    transaction.markNeedsRefresh();
    const ledgerWasBehind = known?.id === id && (await suspendIfLedgerBehind(transaction, known, now));
    for (const signal of signals) await obeySignal(backend, transaction, signal, { now, ledgerWasBehind });
    return obeyCommand(backend, transaction, message, { now, ledgerWasBehind, resolved });
  });
  if ('refusal' in result) throw refused(result.refusal);
  return result.accepted;
}
