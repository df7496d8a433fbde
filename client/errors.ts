import { type InputFault, withCodes } from '../schedule/invalid-input.js';

/** Each code with its HTTP status. */
export const ERROR_STATUSES = {
  invalid_input: 400,
  unauthenticated: 401,
  /** The initial payment was declined or rejected. The schedule is recorded as CANCELLED. */
  initial_payment_failed: 402,
  forbidden: 403,
  not_found: 404,
  /** The schedule's state does not allow the command. */
  command_refused: 409,
  id_taken: 409,
  idempotency_key_reused: 409,
  too_large: 413,
  rate_limited: 429,
  internal: 500,
  /** A write may or may not have happened. Repeat it with the same idempotency key. */
  unavailable: 503,
} as const;
export type ErrorCode = keyof typeof ERROR_STATUSES;

export interface ErrorDetails {
  faults?: InputFault[];
  /** The schedule that a failed creation left in the ledger. */
  scheduleId?: string;
  retryAfterSeconds?: number;
  cause?: unknown;
}

/** Match on `code`, never on the wording. */
export class EpisodicError extends Error {
  override readonly name = 'EpisodicError';
  /** For `invalid_input`: each field at fault. */
  readonly faults: InputFault[];
  readonly scheduleId?: string;
  readonly retryAfterSeconds?: number;

  constructor(
    readonly code: ErrorCode,
    message: string,
    { faults = [], scheduleId, retryAfterSeconds, cause }: ErrorDetails = {},
  ) {
    super(message, cause === undefined ? undefined : { cause });
    this.faults = withCodes(faults);
    this.scheduleId = scheduleId;
    this.retryAfterSeconds = retryAfterSeconds;
  }
}
