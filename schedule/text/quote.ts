const MAX_QUOTED_CHARACTERS = 60;

/** Twelve or more digits, however they are grouped. Wider than the test for a card number, to cover mistyped ones. */
const LONG_NUMBER = /\d(?:[\s\p{Pd}]{0,3}\d){11,}/gu;

/** What a terminal or a reader could be fooled by: controls, invisible characters and direction overrides. */
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu;

/** The caller's text made fit for a message: short, printable and without anything that could be a card number. */
export function printable(text: string): string {
  // Numbers go before the cut is made, so that it cannot leave part of one behind.
  const safe = text.slice(0, 4 * MAX_QUOTED_CHARACTERS).replace(LONG_NUMBER, '[long number]');
  const isCut = safe.length > MAX_QUOTED_CHARACTERS || text.length > 4 * MAX_QUOTED_CHARACTERS;
  return (isCut ? `${safe.slice(0, MAX_QUOTED_CHARACTERS)}…` : safe).replace(
    UNPRINTABLE,
    (character) => `\\u${(character.codePointAt(0) ?? 0).toString(16).padStart(4, '0')}`,
  );
}

/** Names a value in a message. The contents of lists and objects are never shown. */
export function quote(value: unknown): string {
  if (typeof value === 'string') return `"${printable(value)}"`;
  if (typeof value === 'number' || typeof value === 'boolean' || value === null) return printable(String(value));
  if (Array.isArray(value)) return 'a list';
  return typeof value === 'object' ? 'an object' : `a value of type ${typeof value}`;
}

/** Extends a path such as `schedule.amounts`. Keys are the caller's text, so they are treated like values. */
export function fieldPath(parent: string, key: string | number): string {
  if (typeof key === 'number') return `${parent}[${key}]`;
  return parent === '' ? printable(key) : `${parent}.${printable(key)}`;
}
