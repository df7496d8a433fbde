import currencyCodes from 'currency-codes';
import { quote } from './text/quote.js';
import { InvalidInputError } from './invalid-input.js';
import type { MinorUnits } from './terms.js';

/** Any decimal of this many digits survives a trip through a JSON number, and is a safe integer. */
const MAX_MINOR_DIGITS = 15;

/** Added to ISO 4217 after the package's list of June 2024, by amendments 176 and 179. */
const LATER_CODES = { XCG: 2, XAD: 2 };

/** Metals, units of account and test codes. ISO 4217 gives them no minor unit, which the package records as 0. */
const NO_MINOR_UNIT = new Set('XAG XAU XBA XBB XBC XBD XDR XPD XPT XSU XTS XUA XXX'.split(' '));

const DIGITS_BY_CURRENCY = new Map<string, number>([
  ...currencyCodes.data
    .filter(({ code }) => !NO_MINOR_UNIT.has(code))
    .map(({ code, digits }) => [code, digits] as const),
  ...Object.entries(LATER_CODES),
]);

/** Decimal places by ISO 4217, or undefined for anything but the upper-case code of a currency that can be charged. */
export function currencyDigits(currency: string): number | undefined {
  return DIGITS_BY_CURRENCY.get(currency);
}

function digitsOf(currency: string): number {
  const digits = currencyDigits(currency);
  if (digits !== undefined) return digits;
  throw InvalidInputError.at('currency', `${quote(currency)} is not a currency; use an ISO 4217 code such as "GBP"`);
}

/** `25.00`: always the currency's number of decimal places, and no grouping. A total may need a bigint. */
export function formatAmount(minor: MinorUnits | bigint, currency: string): string {
  if (typeof minor === 'number' && !Number.isSafeInteger(minor))
    throw new RangeError(`${minor} is not a whole number of minor units`);
  const digits = digitsOf(currency);
  const figures = String(minor < 0 ? -minor : minor).padStart(digits + 1, '0');
  const unsigned = digits === 0 ? figures : `${figures.slice(0, -digits)}.${figures.slice(-digits)}`;
  return minor < 0 ? `-${unsigned}` : unsigned;
}

/** `25.00 GBP`. */
export function formatMoney(minor: MinorUnits | bigint, currency: string): string {
  return `${formatAmount(minor, currency)} ${currency}`;
}

/**
 * Reads a decimal amount digit by digit, so nothing is ever rounded. Zeros beyond the currency's decimal places are
 * allowed. A number is read as the shortest decimal that names it: 4.35 is "4.35".
 */
export function parseAmount(value: string | number, currency: string, field = 'amount'): MinorUnits {
  const digits = digitsOf(currency);
  const refusal = (problem: string): InvalidInputError => InvalidInputError.at(field, `${quote(value)} ${problem}`);
  const tooLarge = (): InvalidInputError =>
    refusal(`is too large; the most is ${formatMoney(10 ** MAX_MINOR_DIGITS - 1, currency)}`);
  const tooFine = (): InvalidInputError =>
    refusal(
      `is finer than ${currency} allows, and amounts are never rounded; ` +
        (digits === 0 ? 'use a whole number' : `use at most ${digits} decimal places`),
    );

  const text = String(value).trim();
  if (/^-\.?\d/.test(text)) throw refusal('is negative; use zero or more');
  if (typeof value === 'number' && text.includes('e')) throw value > 1 ? tooLarge() : tooFine();

  const [, whole, fraction = ''] = /^(\d*)(?:\.(\d+))?$/.exec(text) ?? [];
  if (whole === undefined || text === '') {
    const example = formatAmount(1250 * 10 ** digits, currency);
    throw refusal(`is not an amount; write it like "${example}", with no symbol or thousands separator`);
  }
  if (/[1-9]/.test(fraction.slice(digits))) throw tooFine();

  const figures = `${whole}${fraction.slice(0, digits).padEnd(digits, '0')}`.replace(/^0+/, '');
  if (figures.length > MAX_MINOR_DIGITS) throw tooLarge();
  return Number(figures);
}
