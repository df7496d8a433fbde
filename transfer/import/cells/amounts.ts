import currencyCodes from 'currency-codes';
import { quote } from '../../../schedule/text/quote.js';
import { currencyDigits, formatAmount } from '../../../schedule/money.js';
import { cellFault } from '../sources/records.js';

export const DECIMAL_MARKS = ['point', 'comma'] as const;
export type DecimalMark = (typeof DECIMAL_MARKS)[number];

/** Groups of three, or India's twos before a last three. */
function shapeOf(decimal: string, grouping: string): RegExp {
  const grouped = String.raw`[1-9]\d{0,2}(?:${grouping}\d{3})+|[1-9]\d?(?:${grouping}\d\d)+${grouping}\d{3}`;
  return new RegExp(String.raw`^(\d*|${grouped})(?:${decimal}(\d+))?(?:[eE]([+-]?\d\d?))?$`);
}

const SHAPES = { point: shapeOf('\\.', "[, '’]"), comma: shapeOf(',', "[. '’]") };

/** A sign or code may stand on either side of the figures. */
const SIGNED = /^([\p{L}\p{Sc}]*) ?(.*\d) ?([\p{L}\p{Sc}]*)$/u;

function withExponent(whole: string, fraction: string, exponent: number): string {
  const point = whole.length + exponent;
  const digits = '0'.repeat(Math.max(0, -point)) + (whole + fraction).padEnd(point, '0');
  const cut = Math.max(0, point);
  return `${digits.slice(0, cut) || '0'}${cut < digits.length ? '.' : ''}${digits.slice(cut)}`;
}

function partsOf(text: string): { figures: string; signs: string[] } {
  const [, before = '', figures = '', after = ''] = SIGNED.exec(text.normalize('NFKC')) ?? [];
  return { figures, signs: [before, after].filter((sign) => sign !== '') };
}

/** The amount as a plain decimal, under each mark that gives one. */
export function readingsByMark(text: string): Map<DecimalMark, string> {
  const { figures } = partsOf(text);
  return new Map(
    DECIMAL_MARKS.flatMap((mark) => {
      const [, whole, fraction = '', exponent = '0'] = SHAPES[mark].exec(figures) ?? [];
      if (whole === undefined || whole + fraction === '') return [];
      return [[mark, withExponent(whole.replace(/\D/g, ''), fraction, Number(exponent))]];
    }),
  );
}

const signsByCurrency = new Map<string, string[]>();

function signsOf(currency: string): string[] {
  const known = signsByCurrency.get(currency);
  if (known) return known;
  const signs = (['code', 'symbol', 'narrowSymbol'] as const).flatMap((currencyDisplay) =>
    new Intl.NumberFormat('en', { style: 'currency', currency, currencyDisplay })
      .formatToParts(1)
      .flatMap(({ type, value }) => (type === 'currency' ? [value.toUpperCase()] : [])),
  );
  signsByCurrency.set(currency, signs);
  return signs;
}

/** `US$` and `JP¥` are the usual sign after the code's first letters. */
function isSignOf(currency: string, shown: string): boolean {
  const sign = shown.toUpperCase();
  return signsOf(currency).some((own) => sign === own || sign === currency.slice(0, 2) + own);
}

const isMoneyByText = new Map<string, boolean>();

function standsForMoney(text: string): boolean {
  const isMoney =
    isMoneyByText.get(text) ??
    (/\p{Sc}|[円元원]/u.test(text) || currencyCodes.codes().some((code) => signsOf(code).includes(text.toUpperCase())));
  isMoneyByText.set(text, isMoney);
  return isMoney;
}

/** `shown` is the text that a workbook's format puts beside the number. */
export function checkFormat(shown: string[], currency: string, minorUnits: boolean): void {
  if (currencyDigits(currency) === undefined) return;
  const sign = shown.find((text) => (minorUnits || !isSignOf(currency, text)) && standsForMoney(text));
  if (sign === undefined) return;
  throw cellFault(
    minorUnits
      ? `is formatted as money, with ${quote(sign)}, so it is not in minor units; correct one of them`
      : `is formatted with ${quote(sign)}, but the row's currency is ${currency}; correct the currency or the format`,
  );
}

/** `typed` is the cell, and `figures` its number. One that looks like money already is refused, and not divided again. */
export function fromMinorUnits(typed: string, figures: string, currency: string): string {
  if (!/^\d{1,18}$/.test(figures) || partsOf(typed).signs.length > 0)
    throw cellFault(`${quote(typed)} is not a whole number of minor units, such as 1250; check which the file holds`);
  return currencyDigits(currency) === undefined ? figures : formatAmount(BigInt(figures), currency);
}

function checkAgainstCurrency(text: string, currency: string, digits: number): void {
  const { figures, signs } = partsOf(text);
  const stranger = signs.find((sign) => !isSignOf(currency, sign));
  if (stranger !== undefined) {
    throw cellFault(
      `${quote(text)} has ${quote(stranger)}, but the row's currency is ${currency}; correct the currency or the amount`,
    );
  }
  const [, fraction = '', exponent] = /(?:[.,](\d+))?E\+(\d\d)$/.exec(figures) ?? [];
  if (exponent !== undefined && fraction.length - Number(exponent) < digits) {
    throw cellFault(`${quote(text)} is a spreadsheet's shortened form, which may have lost digits; write it in full`);
  }
}

/** `marks` are those that the file may be using. The amount must be the same under all of them. */
export function readAmount(text: string, marks: readonly DecimalMark[], currency: string): string {
  const readings = readingsByMark(text);
  if (readings.size === 0) {
    const isNegative = /^\D{0,4}[-−(]\D{0,4}\d/.test(text);
    throw cellFault(
      `${quote(text)} ${isNegative ? 'is negative; use zero or more' : 'is not an amount; write it like 1250.50'}`,
    );
  }
  const digits = currencyDigits(currency);
  if (digits !== undefined) checkAgainstCurrency(text, currency, digits);
  const allowed = [...readings].filter(([mark]) => marks.includes(mark));
  const [amount, rival] = new Set(allowed.map(([, reading]) => reading));
  if (amount === undefined)
    throw cellFault(`${quote(text)} is not an amount with --decimal ${marks.join()}; correct one of them`);
  if (rival === undefined) return amount;
  const choices = allowed.map(([mark, reading]) => `${Number(reading)} with --decimal ${mark}`);
  throw cellFault(`${quote(text)} is ambiguous: it is ${choices.join(', or ')}`);
}
