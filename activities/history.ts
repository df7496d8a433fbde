import type { Client, WorkflowHandle } from '@temporalio/client';
import type { Payload } from '@temporalio/common';
import { z } from 'zod';
import { instantOfTimestamp } from '../platform/protobuf-time.js';
import type { Instant } from '../schedule/civil-date.js';
import { SCHEDULE_STATUSES } from '../schedule/vocabulary.js';
import { type Known, REFRESH_SIGNAL, signalKey } from '../workflows/contract.js';
import type { CommandMessage } from './commands.js';

type HistoryEvent = NonNullable<Awaited<ReturnType<WorkflowHandle['fetchHistory']>>['events']>[number];

export interface SignalArrival {
  /** When Temporal took it. */
  takenAt: Instant;
  /** A reset has copied it from the run that it replaced. */
  isCopy: boolean;
}

const snapshotSchema = z.object({
  id: z.string(),
  version: z.number(),
  status: z.enum(SCHEDULE_STATUSES),
  newestBegun: z.number(),
});
/** A snapshot stands alone in an activity's result, or inside the answer to a command or the carried state. */
const holderSchema = z.union([snapshotSchema, z.object({ snapshot: snapshotSchema }).transform((it) => it.snapshot)]);
const carriedSchema = z.object({ carriedFormat: z.number(), signalCount: z.number() });

/**
 * One run as Temporal has recorded it. Reading it needs no worker and is not billed. It is also the only source of a
 * signal's time: the SDK gives a workflow the time of the task that delivers the signal, and nothing earlier.
 */
export class RunHistory {
  private constructor(
    private readonly client: Client,
    private readonly events: HistoryEvent[],
  ) {}

  /** @param runId Default: the latest run. */
  static async read(client: Client, workflowId: string, runId?: string): Promise<RunHistory> {
    const { events } = await client.workflow.getHandle(workflowId, runId).fetchHistory();
    return new RunHistory(client, events ?? []);
  }

  /** When Temporal took the start, or when the delay asked for with it ran out. */
  get startedAt(): Instant | undefined {
    const takenAt = instantOfTimestamp(this.events[0]?.eventTime);
    return takenAt && takenAt + (instantOfTimestamp(this.start?.firstWorkflowTaskBackoff) ?? 0);
  }

  get isClosed(): boolean {
    const last = this.events.at(-1) ?? {};
    return Boolean(
      last.workflowExecutionCompletedEventAttributes ??
      last.workflowExecutionFailedEventAttributes ??
      last.workflowExecutionCanceledEventAttributes ??
      last.workflowExecutionTerminatedEventAttributes ??
      last.workflowExecutionTimedOutEventAttributes,
    );
  }

  /** Signals that arrive while a worker has a task are added only when that task ends, and a rollover ends the run. */
  get mayLackSignals(): boolean {
    const last = this.events.at(-1) ?? {};
    return Boolean(last.workflowTaskStartedEventAttributes ?? last.workflowExecutionContinuedAsNewEventAttributes);
  }

  /** Every signal but `refresh`, in the order in which the workflow's inbox counts them. */
  get signals(): (SignalArrival & { name: string; payloads: Payload[]; isRead: boolean })[] {
    const lastAnswer = this.events.findLastIndex(
      ({ markerRecordedEventAttributes: marker }) => marker && !marker.failure,
    );
    let isCopy = false;
    return this.events.flatMap((event, index) => {
      // A reset fails the task that it went back to, adds its copies, and then schedules a new task.
      if (event.workflowTaskFailedEventAttributes?.newRunId) isCopy = true;
      if (event.workflowTaskScheduledEventAttributes) isCopy = false;
      const signal = event.workflowExecutionSignaledEventAttributes;
      if (!signal?.signalName || signal.signalName === REFRESH_SIGNAL) return [];
      const takenAt = instantOfTimestamp(event.eventTime) ?? Date.now();
      return [
        {
          name: signal.signalName,
          payloads: signal.input?.payloads ?? [],
          takenAt,
          isCopy,
          isRead: index < lastAnswer,
        },
      ];
    });
  }

  /** The signals that the workflow has yet to hand to the ledger. Those that cannot be decoded are left to it. */
  async waitingSignals(): Promise<{ message: CommandMessage; arrival: SignalArrival }[]> {
    const input = await this.decode(this.start?.input?.payloads);
    if (input === undefined) return [];
    const before = carriedSchema.safeParse(input[0]).data?.signalCount ?? 0;
    const messages = this.signals.map(async ({ name, payloads, isRead, ...arrival }, index) => {
      const args = isRead ? undefined : await this.decode(payloads);
      const defaultKey = signalKey(this.start?.firstExecutionRunId ?? '', before + index + 1, name);
      const message = { via: 'signal', name, input: args?.[0], options: args?.[1], defaultKey } as const;
      return args === undefined ? [] : [{ message, arrival }];
    });
    return (await Promise.all(messages)).flat();
  }

  /** The newest snapshot that the workflow has been given. */
  async known(now: Instant): Promise<Known | undefined> {
    const holders = this.events.map((event) =>
      this.decode(
        event.workflowExecutionStartedEventAttributes?.input?.payloads ??
          event.activityTaskCompletedEventAttributes?.result?.payloads ??
          event.markerRecordedEventAttributes?.details?.result?.payloads,
      ),
    );
    const snapshots = (await Promise.all(holders)).flatMap((values) => holderSchema.safeParse(values?.[0]).data ?? []);
    const newest = snapshots.sort((first, second) => first.version - second.version).at(-1);
    return newest && { ...newest, now };
  }

  private get start(): HistoryEvent['workflowExecutionStartedEventAttributes'] {
    return this.events[0]?.workflowExecutionStartedEventAttributes;
  }

  private async decode(payloads: Payload[] | null | undefined): Promise<unknown[] | undefined> {
    if (!payloads?.length) return [];
    const { payloadCodecs, payloadConverter } = this.client.options.loadedDataConverter;
    try {
      let plain = payloads;
      for (const codec of payloadCodecs.toReversed()) plain = await codec.decode(plain);
      return plain.map((payload) => payloadConverter.fromPayload(payload));
    } catch {
      return undefined;
    }
  }
}
