import { type Client, WorkflowExecutionAlreadyStartedError, WorkflowNotFoundError } from '@temporalio/client';

const BINDING_WORKFLOW_ID = 'episodic/ledger';
const TYPE_PREFIX = 'episodicLedger-';

/** The namespace's schedules are recorded in another ledger. Charging from this one could charge them twice. */
export class WrongLedgerError extends Error {
  override readonly name = 'WrongLedgerError';

  constructor(namespace: string, bound: string, ours: string) {
    super(
      `Temporal namespace "${namespace}" belongs to ledger ${bound}, but this process opened ledger ${ours}. Point ` +
        'EPISODIC_DATABASE_URL at the database that the other processes use, or use another namespace.',
    );
  }
}

/**
 * Ties the namespace to the first ledger used with it, and refuses any other. The tie is an open workflow that no
 * worker runs: starting one is atomic, needs no operator rights, and outlasts retention. The ledger's identity is in
 * its type name, which is never encrypted.
 */
export async function bindLedger(client: Client, ledgerIdentity: string): Promise<void> {
  const open = await boundLedger(client);
  if (open === undefined) {
    await client.workflow
      .start(TYPE_PREFIX + ledgerIdentity, {
        workflowId: BINDING_WORKFLOW_ID,
        taskQueue: 'episodic-ledger-binding',
        // So that no task sits waiting for a worker, which would look like a fault and stops a test server's clock.
        startDelay: '30000 days',
        staticSummary: 'Ties this namespace to one Episodic ledger. It needs no worker. Leave it running.',
      })
      .catch((error: unknown) => {
        if (!(error instanceof WorkflowExecutionAlreadyStartedError)) throw error;
      });
  }
  const bound = open ?? (await boundLedger(client));
  if (bound !== ledgerIdentity) throw new WrongLedgerError(client.options.namespace, bound ?? 'none', ledgerIdentity);
}

/** The identity of the ledger that the namespace is tied to, if any. */
export async function boundLedger(client: Client): Promise<string | undefined> {
  try {
    const { type, status } = await client.workflow.getHandle(BINDING_WORKFLOW_ID).describe();
    return status.name === 'RUNNING' ? type.slice(TYPE_PREFIX.length) : undefined;
  } catch (error) {
    if (error instanceof WorkflowNotFoundError) return undefined;
    throw error;
  }
}
