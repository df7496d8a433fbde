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
  cancel?(id: string): Promise<void>;
  /** What a schedule's episode added to its history. */
  costOf?(id: string, dueAt: number): Promise<EpisodeCost>;
  stop(): Promise<void>;
}

export interface EpisodeCost {
  historyEvents: number;
  historyBytes: number;
  workflowTasks: number;
  /** As Temporal Cloud bills them. */
  actions: number;
}

export async function costSince(client: Client, workflowId: string, dueAt: number): Promise<EpisodeCost> {
  const { events } = await client.workflow.getHandle(workflowId).fetchHistory();
  const own = events.filter(({ eventTime }) => Number(eventTime.seconds) * 1000 >= dueAt);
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
  ];
  return {
    historyEvents: own.length,
    historyBytes: own.reduce(
      (bytes, event) => bytes + temporal.api.history.v1.HistoryEvent.encode(event).finish().length,
      0,
    ),
    workflowTasks: count('workflowTaskCompleted'),
    actions: billed.reduce((total, attributes) => total + count(attributes), batches.size),
  };
}
