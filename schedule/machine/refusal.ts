import { InvalidInputError } from '../invalid-input.js';

/** The schedule's state does not allow the command. Nothing was changed. */
export class CommandRefusedError extends Error {
  override readonly name = 'CommandRefusedError';
}

/** The command names an episode that the schedule does not have. */
export class NoSuchEpisodeError extends Error {
  override readonly name = 'NoSuchEpisodeError';

  constructor(index: number) {
    super(`The schedule has no episode ${index}.`);
  }
}

export type Refusal = CommandRefusedError | NoSuchEpisodeError | InvalidInputError;

/** Tells the caller's mistakes, which trying again cannot mend, from something having broken. */
export function isRefusal(error: unknown): error is Refusal {
  return (
    error instanceof CommandRefusedError || error instanceof NoSuchEpisodeError || error instanceof InvalidInputError
  );
}
