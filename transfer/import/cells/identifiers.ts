import type { NumberCell } from '../../files/sheet.js';
import { cellFault } from '../sources/records.js';

// Tokens, ids and references that a spreadsheet has taken for numbers. No message here quotes its value.

/** A spreadsheet keeps this many digits of a number, and turns the rest to zeros. */
export const KEPT_DIGITS = 15;

const REMEDY = 'copy it again from its source into a column formatted as text';
const ESCAPE = 'If it is right as it stands, put an apostrophe before it';

const SHORTENED = /^\d(?:[.,]\d+E[+-]?|E\+)\d{1,3}$/i;
const REFORMATTED = /^(?:\d+[.,]00?|\d{1,3}(?:,\d{3}){2,})$/;
const PLACEHOLDER = /^(?:n\/a|null|none|nan|undefined|-+)$/i;

export function isLongNumber(text: string): boolean {
  return text.length > KEPT_DIGITS && /^[1-9]\d+$/.test(text);
}

export function endsInZeros(longNumber: string): boolean {
  return /^0+$/.test(longNumber.slice(KEPT_DIGITS));
}

/** `mayBeRounded` says that this column's long numbers end in zeros more often than chance explains. */
export function checkIdentifier(text: string, mayBeRounded: boolean): string {
  if (SHORTENED.test(text))
    throw cellFault(`has been rounded by a spreadsheet, to a number with an exponent; ${REMEDY}`);
  if (REFORMATTED.test(text)) throw cellFault(`has been reformatted as a number; ${REMEDY}. ${ESCAPE}`);
  if (PLACEHOLDER.test(text)) throw cellFault(`holds a word for "nothing"; give the value, or leave the cell empty`);
  if (mayBeRounded && isLongNumber(text) && endsInZeros(text)) {
    throw cellFault(
      `has only zeros after its ${KEPT_DIGITS}th digit, as if a spreadsheet had rounded it; ${REMEDY}. ${ESCAPE}`,
    );
  }
  return text;
}

/** JSON keeps text as it is, but a program that held a long number in a double writes it with an exponent. */
export function checkJsonIdentifier(text: string): string {
  return text.length > KEPT_DIGITS && SHORTENED.test(text) ? checkIdentifier(text, false) : text;
}

export function digitsOfNumber({ value, width, isMoment }: NumberCell): string {
  if (isMoment) throw cellFault(`has been turned into a date by the spreadsheet; ${REMEDY}`);
  const digits = String(value);
  if (!Number.isSafeInteger(value) || (isLongNumber(digits) && endsInZeros(digits))) {
    throw cellFault(`is stored as a number, which the spreadsheet has rounded to ${KEPT_DIGITS} digits; ${REMEDY}`);
  }
  return digits.padStart(width, '0');
}
