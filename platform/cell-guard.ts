// A spreadsheet that opens a CSV file runs cells that look like formulas, and rewrites those that look like numbers or
// dates. An apostrophe in front stops both. Text that already has apostrophes in such a place gets one more, so that
// `unguardCell` gives back exactly what `guardCell` was given, and leaves a name such as 't Hooft alone.

const FORMULA = String.raw`[\s"]*[=+\-@＝＋－＠]`;
const MONTH = '(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*';
const NUMBER_OR_DATE = String.raw`(?:[($£€]?[.,]?\d[\d.,:/ -]*(?:e[+-]?\d+|[%)]|[ap]m|${MONTH}[\d ,/-]*)?|${MONTH}[ ./-]?\d[\d ,/-]*)$`;
const PLAIN_SHORT_NUMBER = String.raw`(?:0|[1-9]\d{0,10})$`;
const SPECIAL_WORD = String.raw`(?:true|false|null|none|nan|undefined|n/a|#\S+)$`;

const AT_RISK = new RegExp(
  `^(?:'*(?:${FORMULA}|${SPECIAL_WORD})|(?:'+|(?!${PLAIN_SHORT_NUMBER}))${NUMBER_OR_DATE})`,
  'i',
);

/** Where the list separator is a semicolon, a spreadsheet starts a new cell after one, even inside quotes. */
const INNER_FORMULA = new RegExp(String.raw`;(?='*${FORMULA})`, 'g');
const GUARDED_INNER_FORMULA = new RegExp(String.raw`;'(?='*${FORMULA})`, 'g');

export function guardCell(text: string): string {
  const guarded = text.replace(INNER_FORMULA, ";'");
  return AT_RISK.test(text) ? `'${guarded}` : guarded;
}

export function isGuarded(cell: string): boolean {
  return cell.startsWith("'") && (AT_RISK.test(cell.slice(1)) || /^'\d+$/.test(cell));
}

export function unguardCell(cell: string): string {
  return (isGuarded(cell) ? cell.slice(1) : cell).replace(GUARDED_INNER_FORMULA, ';');
}
