import { Faults } from './faults.js';
import { fieldPath } from '../text/quote.js';

/**
 * Prefixes with the lengths that are issued under them. Lengths that a scheme merely reserves are left out where they
 * would catch gateway tokens: those of Cashflows are 18 digits that begin with the year.
 */
const SCHEMES: { prefix: RegExp; lengths: number[] }[] = [
  { prefix: /^4/, lengths: [13, 16, 19] }, // Visa
  { prefix: /^(?:5[1-5]|222[1-9]|22[3-9]|2[3-6]|27[01]|2720)/, lengths: [16] }, // Mastercard
  { prefix: /^3[47]/, lengths: [15] }, // American Express
  { prefix: /^(?:30[0-5]|3095|3[689])/, lengths: [14, 16] }, // Diners Club
  { prefix: /^35(?:2[89]|[3-8])/, lengths: [16, 19] }, // JCB
  { prefix: /^220[0-5]/, lengths: [16, 19] }, // Mir, Borica
  { prefix: /^62/, lengths: [16, 17, 18, 19] }, // UnionPay
  { prefix: /^(?:5018|5020|5038|5893|6304|6759|676[1-3]|67677)/, lengths: [13, 14, 15, 16, 17, 18, 19] }, // Maestro
  { prefix: /^(?:5[06-8]|6[03-57]|8[12]|9792)/, lengths: [16, 19] }, // Discover, RuPay, Elo, Verve, Dankort, Troy
];

const MIN_DIGITS = 13;
const MAX_DIGITS = 19;
const MAX_PHONE_DIGITS = 15;
const MAX_FIELD_PATH_CHARACTERS = 200;

const SEPARATOR = /^[\s\p{Pd}]{1,3}$/u;

/** The groups in which cards are printed. Only these, or no grouping, count when other numbers stand alongside. */
const PRINTED_GROUPING = /^(?:\d+|4 4 4 4|4 4 4 4 3|4 6 5|4 6 4)$/;
const MAX_PRINTED_GROUPS = 5;

/** UUIDs and IBANs, whose groups of digits can pass for a card's. */
const OTHER_IDENTIFIER = /\b[\da-fA-F]{8}(?:-[\da-fA-F]{4}){3}-[\da-fA-F]{12}\b|\b[A-Z]{2}\d{2}(?: [A-Z\d]{4}){3,7}\b/g;

interface Span {
  start: number;
  end: number;
}

function passesLuhn(digits: string): boolean {
  let sum = 0;
  for (let place = 0; place < digits.length; place += 1) {
    const value = Number(digits[digits.length - 1 - place]) * (place % 2 === 0 ? 1 : 2);
    sum += value > 9 ? value - 9 : value;
  }
  return sum % 10 === 0;
}

function isCardNumber(digits: string): boolean {
  return (
    SCHEMES.some(({ prefix, lengths }) => lengths.includes(digits.length) && prefix.test(digits)) && passesLuhn(digits)
  );
}

/** Groups of digits that only separators divide. Digits within a word or after a decimal point belong to none. */
function digitRuns(text: string): Span[][] {
  const runs: Span[][] = [];
  for (const { 0: digits, index: start } of text.matchAll(/(?<!\w|\d\.)\d+(?!\w)/g)) {
    const group = { start, end: start + digits.length };
    const run = runs.at(-1);
    if (run && SEPARATOR.test(text.slice(run.at(-1)?.end, start))) run.push(group);
    else runs.push([group]);
  }
  return runs;
}

/** The longest card number that begins at one group of a run. */
function cardNumberAt(text: string, run: Span[], first: number): Span | undefined {
  const start = run[first]?.start ?? 0;
  const followsPlus = /(?<!\w)\+$/.test(text.slice(Math.max(0, start - 2), start));
  const sizes: number[] = [];
  let digits = '';
  let found: Span | undefined;
  for (const group of run.slice(first, first + (first === 0 ? MAX_DIGITS : MAX_PRINTED_GROUPS))) {
    digits += text.slice(group.start, group.end);
    sizes.push(group.end - group.start);
    if (digits.length > MAX_DIGITS) break;
    if (digits.length < MIN_DIGITS || (followsPlus && digits.length <= MAX_PHONE_DIGITS)) continue;
    const standsApart = sizes.length === run.length || PRINTED_GROUPING.test(sizes.join(' '));
    if (standsApart && isCardNumber(digits)) found = { start, end: group.end };
  }
  return found;
}

/** In order of their starts. They may overlap. */
function findCardNumbers(text: string): Span[] {
  if (text.length < MIN_DIGITS) return [];
  const searched = text.replace(OTHER_IDENTIFIER, (identifier) => 'x'.repeat(identifier.length));
  return digitRuns(searched).flatMap((run) => run.flatMap((_, first) => cardNumberAt(searched, run, first) ?? []));
}

/** Whether the text is, or contains, a number with a card scheme's prefix, length and check digit. */
export function looksLikeCardNumber(text: string): boolean {
  return findCardNumbers(text).length > 0;
}

export function redactCardNumbers(text: string): string {
  let redacted = '';
  let position = 0;
  for (const { start, end } of findCardNumbers(text)) {
    if (start >= position) redacted += `${text.slice(position, start)}[card number]`;
    position = Math.max(position, end);
  }
  return redacted + text.slice(position);
}

/** Throws if any key or value holds a card number. Safe on input of any depth, with or without cycles. */
export function refuseCardNumbers(input: unknown): void {
  const faults = new Faults();
  const refuse = (field: string, subject: string): void => {
    faults.add(
      field,
      `${subject} what looks like a card number, which Episodic never accepts; ` +
        "store the card with your gateway's own tokenising, and send the token it gives you",
      'card_number',
    );
  };

  const seen = new Set<object>();
  const queue = [{ field: '', value: input }];
  for (const { field, value } of queue) {
    if (typeof value === 'string' || typeof value === 'number' || typeof value === 'bigint') {
      if (looksLikeCardNumber(String(value))) refuse(field, 'holds');
    } else if (typeof value === 'object' && value !== null && !seen.has(value)) {
      seen.add(value);
      for (const [key, member] of Object.entries(value)) {
        if (looksLikeCardNumber(key)) refuse(field, 'has a key that holds');
        const step = Array.isArray(value) ? Number(key) : key;
        queue.push({ field: field.length < MAX_FIELD_PATH_CHARACTERS ? fieldPath(field, step) : field, value: member });
      }
    }
  }
  faults.throwIfAny();
}
