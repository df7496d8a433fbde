import { ApplicationFailure, WorkflowUpdateFailedError } from '@temporalio/client';
import { IdTakenError } from '../activities/registration.js';
import { NoSuchScheduleError } from '../ledger/ledger.js';
import { isOutage } from '../ledger/engines/outage.js';
import { type InputFault, InvalidInputError } from '../schedule/invalid-input.js';
import { CommandRefusedError, NoSuchEpisodeError } from '../schedule/machine/refusal.js';
import { type CommandRefusal, REFUSAL_TYPES } from '../workflows/contract.js';
import { EpisodicError, type ErrorCode } from '../client/errors.js';

const RETRY_AFTER_SECONDS = 5;

const REFUSAL_CODES: Record<CommandRefusal['type'], ErrorCode> = {
  InvalidInput: 'invalid_input',
  CommandRefused: 'command_refused',
  NotFound: 'not_found',
  KeyReused: 'idempotency_key_reused',
  Broken: 'internal',
};

export function unavailable(message: string, cause: unknown, scheduleId?: string): EpisodicError {
  return new EpisodicError('unavailable', message, { cause, scheduleId, retryAfterSeconds: RETRY_AFTER_SECONDS });
}

export function refused({ type, message, faults }: CommandRefusal): EpisodicError {
  return new EpisodicError(REFUSAL_CODES[type], message, { faults });
}

/** The workflow's refusal of an update, if that is what the error is. */
export function refusalIn(error: unknown): EpisodicError | undefined {
  if (error instanceof EpisodicError) return error;
  if (!(error instanceof WorkflowUpdateFailedError && error.cause instanceof ApplicationFailure)) return undefined;
  const { type, message, details } = error.cause;
  const known = REFUSAL_TYPES.find((candidate) => candidate === type);
  return known && refused({ type: known, message, faults: (details ?? []) as InputFault[] });
}

export function asEpisodicError(error: unknown): EpisodicError {
  if (error instanceof EpisodicError) return error;
  if (error instanceof InvalidInputError)
    return new EpisodicError('invalid_input', error.message, { faults: error.faults });
  if (error instanceof NoSuchScheduleError || error instanceof NoSuchEpisodeError)
    return new EpisodicError('not_found', error.message);
  if (error instanceof CommandRefusedError) return new EpisodicError('command_refused', error.message);
  if (error instanceof IdTakenError) return new EpisodicError('id_taken', error.message);
  if (isOutage(error))
    return unavailable('The ledger cannot be reached. Try again, with the same idempotency key.', error);
  return new EpisodicError('internal', 'Something broke inside Episodic. Its log has the cause.', { cause: error });
}

/** Runs `work`, and turns whatever it throws into an `EpisodicError`. */
export async function withPublicErrors<Value>(work: () => Promise<Value>): Promise<Value> {
  try {
    return await work();
  } catch (error) {
    throw asEpisodicError(error);
  }
}
