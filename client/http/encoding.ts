import { EpisodicError } from '../errors.js';

export function invalidInput(field: string, message: string): EpisodicError {
  const text = field === '' ? message : `${field}: ${message}`;
  return new EpisodicError('invalid_input', text, { faults: [{ field, message }] });
}

/** One part of a path. Dots and blanks are refused, because they would lead to another route. */
export function pathPart(field: string, value: unknown): string {
  const text = typeof value === 'string' || typeof value === 'number' ? String(value) : '';
  if (/^\.{0,2}$|\p{Cs}/u.test(text)) throw invalidInput(field, 'is missing or cannot be part of an address');
  return encodeURIComponent(text);
}

export function queryString(filter: object = {}): string {
  const query = new URLSearchParams();
  for (const [name, value] of Object.entries(filter) as [string, Date | string | string[] | undefined][]) {
    const labels = name === 'metadata' ? Object.entries<unknown>((value ?? {}) as Record<string, unknown>) : [];
    // A label with no value is sent blank, and refused.
    for (const [label, text] of labels) query.set(`${name}.${label}`, typeof text === 'string' ? text : '');
    if (labels.length > 0) continue;
    // An empty list is sent blank, and refused. Left out, it would match everything.
    if (value !== undefined) query.set(name, value instanceof Date ? value.toJSON() : [value].flat().join(','));
  }
  return query.size === 0 ? '' : `?${query.toString()}`;
}

/** `JSON.stringify` writes NaN as null, which means "absent": a refund of NaN would refund everything. */
export function jsonBody(body: unknown): string {
  try {
    return JSON.stringify(body, (key, value: unknown) => {
      const isLost =
        (typeof value === 'number' && !Number.isFinite(value)) ||
        ['bigint', 'function', 'symbol'].includes(typeof value);
      if (isLost) throw invalidInput(key, 'is not a value that JSON can hold; give text or a finite number');
      return value;
    });
  } catch (error) {
    throw error instanceof EpisodicError ? error : invalidInput('', 'the input cannot be written as JSON');
  }
}
