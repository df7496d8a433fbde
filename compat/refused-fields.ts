import { Faults } from '../schedule/input/faults.js';
import { isJsonObject } from '../schedule/input/json.js';

/**
 * A vendor's fields that would change what happens to money, and that Episodic cannot honour: each one's dotted path,
 * and what to do instead. They stay out of the schemas, because what a schema reads decides a request's id.
 */
export type RefusedFields = Record<string, string>;

export function valueAt(body: unknown, path: string): unknown {
  return path.split('.').reduce((parent, key) => (isJsonObject(parent) ? parent[key] : undefined), body);
}

/** Clients send blanks, zeros and false for what the merchant never set. */
function asksForSomething(value: unknown): boolean {
  if (typeof value === 'object' && value !== null) return Object.values(value).some(asksForSomething);
  return typeof value === 'string' ? !/^(0*\.?0*|false)$/i.test(value.trim()) : Boolean(value);
}

/** @throws InvalidInputError naming each of the fields that the body uses. */
export function refuseFields(body: unknown, refused: RefusedFields): void {
  const faults = new Faults();
  for (const [path, remedy] of Object.entries(refused)) {
    if (asksForSomething(valueAt(body, path))) faults.add(path, `is not supported; ${remedy}`);
  }
  faults.throwIfAny();
}
