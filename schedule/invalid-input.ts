export const FAULT_CODES = [
  'missing',
  'unknown_field',
  'card_number',
  'needs_episode_count',
  'no_change',
  'unsupported',
  'invalid',
] as const;
export type FaultCode = (typeof FAULT_CODES)[number];

export interface InputFault {
  /** Match on this, never on the wording. A fault that is given none is thrown as `invalid`. */
  code?: FaultCode;
  /** A path such as `schedule.amounts[2]`; empty for the input as a whole. */
  field: string;
  /** Names the value and the remedy. Never repeats a token, a secret or a card number. */
  message: string;
}

export function withCodes(faults: InputFault[]): Required<InputFault>[] {
  return faults.map(({ code = 'invalid', field, message }) => ({ code, field, message }));
}

/** The caller's input cannot be used. Nothing was created or changed. */
export class InvalidInputError extends Error {
  override readonly name = 'InvalidInputError';
  readonly faults: InputFault[];

  constructor(faults: InputFault[]) {
    super(faults.map(({ field, message }) => (field === '' ? message : `${field}: ${message}`)).join('\n'));
    this.faults = withCodes(faults);
  }

  static at(field: string, message: string, code?: FaultCode): InvalidInputError {
    return new InvalidInputError([{ code, field, message }]);
  }
}
