import { InvalidInputError } from '../schedule/invalid-input.js';

/** PostgreSQL cannot take a NUL even as a parameter. */
export function hasNul(text = ''): boolean {
  return text.includes('\0');
}

/** For text that is to be searched for, by the name of its field. */
export function refuseNul(fields: Record<string, string | undefined>): void {
  for (const [field, text] of Object.entries(fields)) {
    if (hasNul(text)) throw InvalidInputError.at(field, 'holds a NUL character; remove it');
  }
}
