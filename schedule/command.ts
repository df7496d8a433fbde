import type { CivilDate, Instant } from './civil-date.js';
import type { Definition, Instrument, MinorUnits } from './terms.js';

export const COMMAND_TYPES = [
  'pause',
  'continue',
  'cancel',
  'skip',
  'retry',
  'update',
  'resolve',
  'capture',
  'void',
  'refund',
  'dismiss',
] as const;
export type CommandType = (typeof COMMAND_TYPES)[number];

/** What becomes of episodes that fell due while the schedule was stopped. */
export type MissedPolicy = 'SKIP' | 'CHARGE' | 'DEFER';

/** At least one field is present. */
export interface Changes {
  instrument?: Instrument;
  /** For the episodes not yet begun, in order; the last one repeats. */
  amountsMinor?: MinorUnits[];
  /** The whole new definition. It has a `startDate` only if the caller gave one in this command. */
  definition?: Definition;
  nextDate?: CivilDate;
}

/** A checked command. */
export type Command =
  | { type: 'pause'; until?: Instant; missed?: MissedPolicy }
  | { type: 'continue'; missed?: MissedPolicy; force?: boolean }
  | { type: 'cancel' }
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
