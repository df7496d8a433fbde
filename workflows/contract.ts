import type { Impact } from '../schedule/balance/impact.js';
import type { Instant } from '../schedule/civil-date.js';
import { COMMAND_TYPES, COMMANDS, type CommandTypeThat } from '../schedule/command.js';
import type { InputFault } from '../schedule/invalid-input.js';
import type { OperationKey } from '../schedule/machine/state.js';
import type { FaultPolicy } from '../schedule/retry-policies.js';
import type { ScheduleStatus, StatusReason } from '../schedule/vocabulary.js';

// The names and shapes that cross Temporal. They sit in histories for years: add optional fields and change nothing else.

export const WORKFLOW_TYPE = 'paymentSchedule';
export const DEFAULT_TASK_QUEUE = 'episodic';
export const STATUS_QUERY = 'status';
/** The commands that are signals as well as updates. */
export const SIGNAL_COMMANDS = COMMAND_TYPES.filter(
  (type) => COMMANDS[type].isSignal,
) as readonly CommandTypeThat<'isSignal'>[];
/** Tells the workflow that the ledger has changed without it. */
export const REFRESH_SIGNAL = 'refresh';

const WORKFLOW_ID_PREFIX = 'schedule/';

export function workflowIdOf(scheduleId: string): string {
  return WORKFLOW_ID_PREFIX + scheduleId;
}

export function scheduleIdOf(workflowId: string): string | undefined {
  return workflowId.startsWith(WORKFLOW_ID_PREFIX) ? workflowId.slice(WORKFLOW_ID_PREFIX.length) : undefined;
}

/**
 * The key of a signal whose sender gave none. Signals keep their order in history, so the count is the same when a local
 * activity is repeated, and when a reset delivers them again.
 */
export function signalKey(firstRunId: string, count: number, name: string): string {
  return `signal/${firstRunId}/${count}/${name.slice(0, 50)}`;
}

/** For the Web UI. It cannot change once the workflow has started, so it says where to look and not how things stand. */
export const STATIC_DESCRIPTION = {
  staticSummary: 'A payment schedule. Its newest timer says how it stands.',
  staticDetails:
    'It is Running until it ends, even while paused. A green charge means that the gateway answered: the timer after ' +
    'it says whether it was paid. To stop it, send the signal `pause` or `cancel`.',
};

export const SEARCH_ATTRIBUTES = {
  status: { name: 'EpisodicStatus', type: 'KEYWORD' },
  gateway: { name: 'EpisodicGateway', type: 'KEYWORD' },
  customer: { name: 'EpisodicCustomer', type: 'KEYWORD' },
  nextDue: { name: 'EpisodicNextDue', type: 'DATETIME' },
} as const;

/** The answer to the `status` query, and the workflow's result. */
export interface WorkflowStatus {
  id: string;
  status: ScheduleStatus;
  statusReason: StatusReason | null;
  nextDueAt: string | null;
  nextEpisode: number | null;
  version: number;
}

/** All that the workflow knows of its schedule. Every activity returns a fresh one, and the highest version wins. */
export interface Snapshot extends WorkflowStatus {
  /** When to call `charge` next, and what for. Absent when only a message can move the schedule. */
  wake?: {
    at: Instant;
    summary: string;
    /** In a crowd: when to call it instead, with a `Wait`, and when it will have answered. */
    ahead?: { at: Instant; reportAt: Instant };
  };
  /** One line for the Web UI, such as "Episode 3 DECLINED. 25.00 GBP owed". Absent in snapshots from 0.1.0. */
  standing?: string;
  /** Markdown for the Web UI. */
  details: string;
  /** Absent where the namespace lacks our search attributes. */
  index?: { gateway: string; customer?: string };
  faults: FaultPolicy;
  newestBegun: number;
  /** A call to the gateway is under way. */
  sending?: true;
  finished?: true;
}

/** What an activity is told of the workflow's knowledge, so that it can tell when the ledger is behind. */
export interface Known extends Pick<Snapshot, 'id' | 'version' | 'status' | 'newestBegun'> {
  /** The workflow's clock. */
  now: Instant;
}

/** For a `charge` that is called ahead of time. */
export interface Wait {
  /** It does nothing before this. */
  actAt: Instant;
  /** It keeps its result until this, unless the workflow has something to do sooner. */
  reportAt: Instant;
}

export const CARRIED_FORMAT = 1;

/** The workflow's input when its schedule is already in the ledger. Any other input is taken to be a request. */
export interface Carried {
  carriedFormat: typeof CARRIED_FORMAT;
  id: string;
  /** Absent on a start from the ledger. */
  snapshot?: Snapshot;
  signalCount?: number;
}

/** The optional second argument of every command, as a signal or an update. */
export interface CommandOptions {
  /** Repeating a command with the same key changes nothing. Keys are kept in the ledger for ever. */
  key?: string;
  /** Who is asking, for the event log. */
  actor?: string;
  /** A refused command is judged afresh under the same key only if this is later than it was then. */
  sentAt?: Instant;
  /** The command is refused after this time, when its caller will have stopped waiting. */
  expiresAt?: Instant;
}

export interface CommandAccepted {
  /** The gateway call that the command queued. */
  operation?: OperationKey;
  /** Calls that already had their permit, or have no outcome yet, when the command was obeyed. */
  inFlight: (OperationKey & { reference: string })[];
  /** What the sender may not expect. Like `impact`, absent if the key was first used by a signal, or with 0.1.0. */
  warnings?: string[];
  /** Also absent if the schedule is broken. */
  impact?: Impact;
}

/** The `type` of the failure with which an update is refused. */
export const REFUSAL_TYPES = ['InvalidInput', 'CommandRefused', 'NotFound', 'KeyReused', 'Broken'] as const;

export interface CommandRefusal {
  type: (typeof REFUSAL_TYPES)[number];
  message: string;
  faults?: InputFault[];
}

export type CommandReply = WorkflowStatus & CommandAccepted;

/** Stands for a payload that could not be decoded. */
export const UNDECODABLE = 'This payload is not JSON.';
