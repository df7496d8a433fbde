import type { Client } from '@temporalio/client';
import proto from '@temporalio/proto';

const { temporal } = proto;

/** One way of charging many schedules at a set time, started and ready. */
export interface Contender {
  workerPids(): number[];
  /** Temporal, PostgreSQL, or both. */
  serverPids(): number[];
  /** Creates one schedule whose next charge falls at `dueAt`, a whole second. */
  create(id: string, dueAt: number): Promise<void>;
  /** Runs once all are created. */
  beforeBurst?(): Promise<void>;
  sendsWebhooks?: boolean;
  /** How long before their due time this many must have been created, for all to be woken ahead. */
  aheadMs?(schedules: number): number;
  /** When the first timer of those due at this time is set to fire, and the last report to be made. */
  plannedSpan?(dueAt: number): Promise<{ from: number; to: number }>;
  /** Sends a schedule the next command of its own series. The first changes no charge that is due. */
  command?(id: string): Promise<void>;
  /** Signals the workers and starts new ones at once. */
  replaceWorkers?(signal: NodeJS.Signals): Promise<void>;
  /** What a schedule's episode added to its history. */
  costOf?(id: string, since: number): Promise<EpisodeCost>;
  stop(): Promise<void>;
}

export interface EpisodeCost {
  historyEvents: number;
  historyBytes: number;
  workflowTasks: number;
  /** As Temporal Cloud bills them, but for heartbeats, which leave no trace in a history. */
  actions: number;
}

export async function costSince(client: Client, workflowId: string, since: number): Promise<EpisodeCost> {
  const { events } = await client.workflow.getHandle(workflowId).fetchHistory();
  const own = events.filter(({ eventTime }) => Number(eventTime.seconds) * 1000 >= since - 1000);
  const count = (attributes: string): number => own.filter((event) => event[`${attributes}EventAttributes`]).length;
  // All the local activities of one workflow task are billed as one.
  const batches = new Set(
    own.flatMap((event) => event.markerRecordedEventAttributes?.workflowTaskCompletedEventId.toString() ?? []),
  );
  const billed = [
    'timerStarted',
    'activityTaskScheduled',
    'upsertWorkflowSearchAttributes',
    'workflowExecutionContinuedAsNew',
    'workflowExecutionSignaled',
  ];
  const retries = own.reduce((total, event) => total + (event.activityTaskStartedEventAttributes?.attempt ?? 1) - 1, 0);
  return {
    historyEvents: own.length,
    historyBytes: own.reduce(
      (bytes, event) => bytes + temporal.api.history.v1.HistoryEvent.encode(event).finish().length,
      0,
    ),
    workflowTasks: count('workflowTaskCompleted'),
    actions: billed.reduce((total, attributes) => total + count(attributes), batches.size + retries),
  };
}
