// Tokens are found by value as well as by field: some gateways use a first payment's id as the card's token.

export const HIDDEN = '[hidden]';

/** Hiding anything shorter wherever it stands would garble amounts and dates. */
const MIN_SOUGHT_CHARACTERS = 6;
/** A caller needs these to find the schedule again. */
const ADDRESSES = new Set(['id', 'scheduleId', 'workflowId', 'nextCursor']);
const WORDS = /[\w-]+/g;

function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}

/** The schedules that a reply holds or names. */
export function scheduleIdsIn(value: unknown, found = new Set<string>()): Set<string> {
  if (Array.isArray(value)) for (const item of value) scheduleIdsIn(item, found);
  if (!isRecord(value)) return found;
  const id = 'workflowId' in value ? value.id : value.scheduleId;
  if (typeof id === 'string') found.add(id);
  return scheduleIdsIn(Object.values(value), found);
}

/** A copy of plain data, with no instrument, no gateway's options, and none of these tokens in its text. */
export function hideTokens<Value>(value: Value, tokens: ReadonlySet<string>): Value {
  const isSought = (token: string): boolean => token.length >= MIN_SOUGHT_CHARACTERS && tokens.has(token);
  const unwordlike = [...tokens].filter((token) => isSought(token) && /[^\w-]/.test(token));

  function hide(part: unknown, field: string): unknown {
    if (typeof part === 'string') {
      if (ADDRESSES.has(field)) return part;
      if (field === 'gatewayId' && tokens.has(part)) return HIDDEN;
      const text = unwordlike.reduce((rest, token) => rest.replaceAll(token, HIDDEN), part);
      return text.replace(WORDS, (word) => (isSought(word) ? HIDDEN : word));
    }
    if (Array.isArray(part)) return part.map((item) => hide(item, field));
    if (!isRecord(part)) return part;
    if (field === 'instrument') return { token: HIDDEN };
    if (field === 'gatewayOptions') return null;
    return Object.fromEntries(Object.entries(part).map(([name, inner]) => [name, hide(inner, name)]));
  }
  return hide(value, '') as Value;
}
