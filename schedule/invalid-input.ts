export interface InputFault {
  /** A path such as `schedule.amounts[2]`; empty for the input as a whole. */
  field: string;
  /** Names the value and the remedy. Never repeats a token, a secret or a card number. */
  message: string;
}

/** The caller's input cannot be used. Nothing was created or changed. */
export class InvalidInputError extends Error {
  override readonly name = 'InvalidInputError';

  constructor(readonly faults: InputFault[]) {
    super(faults.map(({ field, message }) => (field === '' ? message : `${field}: ${message}`)).join('\n'));
  }

  static at(field: string, message: string): InvalidInputError {
    return new InvalidInputError([{ field, message }]);
  }
}
