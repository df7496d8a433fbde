import type { CivilDate, Instant } from './civil-date.js';
import type { Calendar, Customer, Definition, Instrument, MinorUnits } from './terms.js';

interface CommandFacts {
  /** For the API's description and the command line's help. */
  summary: string;
  /** It is about one episode, whose number is in its input, its address and its arguments. */
  takesEpisode?: true;
  /** Temporal takes it as a signal as well as an update. */
  isSignal?: true;
  /** Its purpose is a call to the gateway, so the command line fails if that call does. */
  callsGateway?: true;
}

// Workflow code and the HTTP client import this file, so it must load no package.
const TABLE = {
  pause: { summary: 'stop automatic attempts, retries included, now or from a date', isSignal: true },
  continue: { summary: 'start a paused or suspended schedule again', isSignal: true },
  cancel: { summary: 'end a schedule for good, now or on a date', isSignal: true },
  withdraw: { summary: 'call off a booked cancellation, pause or price' },
  skip: { summary: 'waive an episode, or write off a failed one', takesEpisode: true },
  settle: { summary: 'record that an episode was paid outside, in whole or part', takesEpisode: true },
  retry: { summary: 'attempt a retrying or failed episode now', takesEpisode: true, callsGateway: true },
  update: { summary: 'change the card, price, dates, definition or customer details' },
  resolve: { summary: 'state what became of an unknown or pending call', takesEpisode: true },
  capture: { summary: 'take an authorised payment', takesEpisode: true, callsGateway: true },
  void: { summary: 'release an authorised payment, and skip its episode', takesEpisode: true, callsGateway: true },
  refund: { summary: 'give back a payment, or part of it', takesEpisode: true, callsGateway: true },
  dismiss: { summary: 'clear an alert that has been dealt with' },
} satisfies Record<CommandType, CommandFacts>;

export type CommandType = Command['type'];
export const COMMANDS: Record<CommandType, CommandFacts> = TABLE;
export const COMMAND_TYPES = Object.keys(TABLE) as readonly CommandType[];

/** The commands of which a fact holds. */
export type CommandTypeThat<Fact extends keyof CommandFacts> = {
  [Type in CommandType]: Fact extends keyof (typeof TABLE)[Type] ? Type : never;
}[CommandType];

/** What becomes of episodes that fell due while the schedule was stopped. */
export type MissedPolicy = 'SKIP' | 'CHARGE' | 'DEFER';

/** At least one field is present. */
export interface Changes {
  instrument?: Instrument;
  /** The schedule whose instrument is wanted. The caller looks it up, and gives the machine `instrument`. */
  instrumentFrom?: string;
  /** For the episodes not yet begun, in order; the last one repeats. */
  amountsMinor?: MinorUnits[];
  /** The day from which the one amount applies. */
  from?: CivilDate;
  /** The whole new definition. It has a `startDate` only if the caller gave one in this command. */
  definition?: Definition;
  /** The caller wrote the definition out in full, so it has lost whatever they left out. */
  replacesDefinition?: true;
  /** New dates for the definition, and nothing else. */
  calendar?: Calendar;
  nextDate?: CivilDate;
  /** The whole new value, which is empty if nothing is left. So is `metadata`. */
  customer?: Customer;
  metadata?: Record<string, string>;
  /** Try everything that is owed. */
  collect?: true;
  /** For a suspension that this update lifts. */
  missed?: MissedPolicy;
}

/** A change that is booked ahead, as callers see it. */
export type PlannedChange =
  | { change: 'PRICE'; from: CivilDate; amount: string }
  | { change: 'PAUSE'; from: string; until: string | null; missed: MissedPolicy | null }
  | { change: 'CANCEL'; on: CivilDate };

/** A checked command. */
export type Command =
  | { type: 'pause'; from?: Instant; until?: Instant; missed?: MissedPolicy }
  | { type: 'continue'; missed?: MissedPolicy; force?: boolean }
  /** `on` is a date, or `PERIOD_END`. */
  | { type: 'cancel'; on?: string }
  | { type: 'withdraw'; change?: PlannedChange['change'] }
  | { type: 'settle'; episode: number; amountMinor?: MinorUnits; method?: string }
  | { type: 'skip'; episode: number }
  | { type: 'retry'; episode: number }
  | { type: 'update'; changes: Changes }
  | {
      type: 'resolve';
      episode: number;
      outcome: 'PAID' | 'SOFT_DECLINE' | 'HARD_DECLINE' | 'NOT_SENT';
      /** The gateway's id for the payment, which a later refund needs. */
      gatewayId?: string;
      /** The number of the refund to resolve, when it is a refund that is unsettled. */
      refund?: number;
    }
  | { type: 'capture'; episode: number; amountMinor?: MinorUnits }
  | { type: 'void'; episode: number }
  | { type: 'refund'; episode: number; amountMinor?: MinorUnits }
  /** Clears an alert that a person has dealt with. */
  | { type: 'dismiss' };

export type CommandOf<Type extends CommandType> = Extract<Command, { type: Type }>;
