/**
 * Copies data of JSON's kinds. An object that appears twice is one object in the copy too. `structuredClone` does the
 * same, but on Node 20 it took as long as the step that it was copying for.
 */
export function deepCopy<Value>(value: Value, copies = new Map<object, unknown>()): Value {
  if (typeof value !== 'object' || value === null) return value;
  if (copies.has(value)) return copies.get(value) as Value;
  // Spread first, so that a key named `__proto__` stays a plain key.
  const copy = (Array.isArray(value) ? [...(value as unknown[])] : { ...value }) as Record<string, unknown>;
  copies.set(value, copy);
  for (const key of Object.keys(copy)) copy[key] = deepCopy(copy[key], copies);
  return copy as Value;
}
