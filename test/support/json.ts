/** `JSON.parse`, except that a number which is written as a whole one past 2^53 is text. */
export function parseKeepingDigits(json: string): unknown {
  return JSON.parse(json, (_, value) =>
    typeof value === 'number' && !Number.isSafeInteger(value) && /^-?\d+$/.test(String(value)) ? String(value) : value,
  );
}
