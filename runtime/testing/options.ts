import type { Client } from '@temporalio/client';
import type { NativeConnection } from '@temporalio/worker';
import type { ScheduleOperations } from '../../client/operations.js';
import type { Attempt } from '../../client/resources.js';
import type { WebhookBody } from '../../client/webhook-events.js';
import type { EventType } from '../../schedule/vocabulary.js';
import type { Sandbox } from '../dev/sandbox/index.js';
import type { EpisodicWorkerOptions, GatewayOption } from '../embedded/options.js';

type Unit = 'year' | 'month' | 'week' | 'day' | 'hour' | 'minute';

/** Such as `'3 months'` or `{ months: 3, days: 1 }`. Months and years are the calendar's, in UTC. */
export type Span = `${number} ${Unit}${'' | 's'}` | Partial<Record<`${Unit}s`, number>>;

export interface TestEpisodicOptions extends Pick<
  EpisodicWorkerOptions,
  'taskQueue' | 'logger' | 'dataConverter' | 'interceptors' | 'sinks'
> {
  /** Gateways beside `sandbox`. */
  gateways?: Record<string, GatewayOption>;
  /** When the test begins. It must be in the future, because Temporal's clock cannot go back. Default: now. */
  startAt?: Date | string;
  /** Given each webhook in order, as time advances past it. If it throws, so does `advance`. */
  onWebhook?: (body: WebhookBody) => unknown;
  /** How long before a charge `payment.upcoming` is recorded. Default 72; 0 turns it off. */
  upcomingNoticeHours?: number;
}

export interface TestCharge extends Attempt {
  scheduleId: string;
  episode: number;
  currency: string;
}

export interface TestEpisodic {
  /** Of the time-skipping server. */
  readonly client: Client;
  /** For a worker of your own on the same server. Stop that worker before `stop()`. */
  readonly connection: NativeConnection;
  /** Creates, reads and commands schedules as the HTTP API does. */
  readonly schedules: ScheduleOperations;
  /** The gateway named `sandbox`. Its callbacks reach Episodic. */
  readonly sandbox: Sandbox;
  now(): Promise<Date>;
  /** Resolves when everything due in that span has been done. */
  advance(span: Span): Promise<void>;
  /** As `advance`, to a date (its start, in UTC) or an instant. */
  advanceTo(time: Date | string): Promise<void>;
  /** Every attempt to charge so far, on any gateway, oldest first. */
  charges(scheduleId?: string): Promise<TestCharge[]>;
  /** What an endpoint would have received so far, oldest first. */
  webhooks<Type extends EventType = EventType>(type?: Type): Promise<WebhookBody<Type>[]>;
  /** Stops everything, and deletes the ledger. */
  stop(): Promise<void>;
}
