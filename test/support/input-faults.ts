import { InvalidInputError } from '../../schedule/invalid-input.js';

/** The refusal that `parse` must throw. */
export function refusalOf(parse: () => unknown): InvalidInputError {
  try {
    parse();
  } catch (error) {
    if (error instanceof InvalidInputError) return error;
    throw error;
  }
  throw new Error('The input was accepted');
}

export function faultyFields(parse: () => unknown): string[] {
  return refusalOf(parse).faults.map(({ field }) => field);
}

/** A valid monthly request, with fields of its definition and of its own added or replaced. */
export function monthlyRequest(schedule: object = {}, fields: object = {}): Record<string, unknown> {
  return {
    gateway: 'sandbox',
    instrument: { token: 'tok_ok' },
    currency: 'GBP',
    amount: '25.00',
    schedule: { startDate: '2027-01-31', frequency: { unit: 'MONTH' }, ...schedule },
    ...fields,
  };
}
