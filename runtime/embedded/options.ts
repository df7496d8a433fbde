import type { DataConverter, Logger as TemporalLogger } from '@temporalio/common';
import type { NativeConnection, WorkerOptions } from '@temporalio/worker';
import type { Logger as PinoLogger } from 'pino';
import type { ScheduleOperations } from '../../client/operations.js';
import type { Gateway } from '../../gateways/gateway.js';
import type { ChargeFunction, PlainGateway } from '../../gateways/plain.js';
import type { GatewayEntry } from '../../gateways/registry.js';

/** A `charge` function, a few functions, a whole adapter, or a built-in gateway's settings with their `type`. */
export type GatewayOption = ChargeFunction | PlainGateway | Gateway | GatewayEntry;

/** As `webhooks` in the configuration file. */
export interface WebhookOptions {
  endpoints?: { url: string; secret: string | string[]; name?: string; events?: string[] }[];
  /** How long before a charge `payment.upcoming` is recorded. Default 72; 0 turns it off. */
  upcomingNoticeHours?: number;
}

/** As `email` in the configuration file. */
export interface EmailOptions {
  /** Such as `smtps://user:password@smtp.example.com`. */
  smtpUrl: string;
  from: string;
  /** Default true. */
  paymentFailed?: boolean;
  /** Days after the latest email about a failure. Default `[3, 7, 14]`. */
  reminderDays?: number[];
  /** How long before a card expires its holder is told. Default 30; 0 turns it off. */
  cardExpiryDays?: number;
  /** Default false. */
  upcoming?: boolean;
  /** Default false. */
  receipt?: boolean;
  /** The path of a folder. */
  templates?: string;
}

export type LoggerOption = PinoLogger | Pick<TemporalLogger, 'debug' | 'info' | 'warn' | 'error'>;

export interface EpisodicWorkerOptions extends Pick<WorkerOptions, 'interceptors' | 'sinks' | 'identity'> {
  /** It stays yours: close it after `stop()`. */
  connection: NativeConnection;
  /** Default `default`. */
  namespace?: string;
  /** A queue that none of your own workers polls. Default `episodic`. */
  taskQueue?: string;
  /** The ledger: `postgres://…`, or the path of a SQLite file. */
  databaseUrl: string;
  /** By the name that schedules give as their `gateway`. */
  gateways: Record<string, GatewayOption>;
  /** A pino logger, or any that takes `(message, fields)`. Default: that of Temporal's `Runtime`. */
  logger?: LoggerOption;
  /** Every client and worker of these schedules needs the same one. */
  dataConverter?: DataConverter;
  webhooks?: WebhookOptions;
  /** Emails customers. It needs `publicUrl`. */
  email?: EmailOptions;
  /** Whose name is on the emails. */
  merchant?: { name: string; supportEmail?: string };
  /** Where gateways and customers can reach `episodic serve`. */
  publicUrl?: string;
  /** How long a workflow task waits for the worker that last ran its workflow. */
  stickyTimeoutSeconds?: number;
  /** How many schedules a second all the workers together are woken for. Give each the same. Default 25. */
  wakesPerSecond?: number;
}

export interface EpisodicWorker {
  /** Creates, reads and commands schedules as the HTTP API does, with no server. */
  readonly schedules: ScheduleOperations;
  /** Settles once the worker has stopped and its ledger is closed, and rejects if it broke. */
  readonly finished: Promise<void>;
  /** Takes no new work, lets charges in flight finish, and closes the ledger. It can be called again. */
  stop(): Promise<void>;
}
