import { quote } from '../../schedule/text/quote.js';
import { type Column, COLUMNS_BY_KEY, headerKey } from './columns.js';
import type { Finding } from './sources/records.js';

// What is said of a column that is not read. People follow advice, so none here may lead to a wrong charge.

const NAMES_SHOWN = 20;
/** Shorter names are one letter from too many other words: `role` is not `roll`. */
const LEAST_LETTERS_TO_MISTYPE = 6;

interface Stake {
  /** Tried on the header's words, in lower case. */
  words: RegExp;
  decides: string;
  without: string;
  remedy: string;
  /** What the column would have filled in a request. */
  path?: string;
}

/** The first that fits is taken, so `discount_cents` is a discount and `cancel_date` a cancellation. */
const STAKES: Stake[] = [
  {
    words: /discount|coupon|voucher|promo|\b(?:tax(?:es)?|vat|gst|fees?|credits?|add ?ons?|surcharge)\b/,
    decides: 'how much is charged',
    without: 'customers could be charged more or less than they are now',
    remedy: 'Make amount the sum that is really charged each time',
  },
  {
    words: /cancel|churn|terminat|unsubscrib|\b(?:ended|deleted|auto ?renew|non ?renewing)\b/,
    decides: 'whether to charge',
    without: 'people who have cancelled would be charged',
    remedy: 'Give those rows the status cancelled, or cancelAtPeriodEnd, or a date in cancelOn',
  },
  {
    words: /paus|suspen|resum|frozen|freeze|\bhold\b/,
    decides: 'whether to charge',
    without: 'paused plans would be charged',
    remedy: 'Give those rows the status paused, or dates in pauseFrom and pauseUntil',
  },
  {
    words: /\b(?:free)?trial/,
    decides: 'when to charge',
    without: 'customers could be charged during their trial',
    remedy: 'Give the day of the first charge in nextDate',
  },
  {
    words: /\bnext|\brenew|\bdue\b|\b(?:period|term) ?end|\bpaid\b|\bupcoming|\banchor/,
    decides: 'when to charge',
    without: 'a payment could be taken early, or twice',
    remedy: "Give the next payment's date in nextDate",
  },
  {
    words: /status|(?<!(?:billing|shipping|address) )\bstate\b|active\b|abled\b|\b(?:live ?mode|mode|test|manual)\b/,
    decides: 'whether to charge',
    without: 'plans that are not running would be charged',
    remedy: 'Say in status whether each plan is active, paused or cancelled',
  },
  {
    words: /\b(?:cents?|pence|pennies|minor|centavos)\b|cents$/,
    decides: 'how much is charged, in minor units',
    without: 'the amount would be missing or wrong, and as a plain amount 1500 would be 1500.00',
    remedy: "If it is each payment's amount, call it amount and add --minor-units",
    path: 'amount',
  },
  {
    words: /quantit|\b(?:qty|seats?|units|licen[cs]es)\b/,
    decides: 'how much is charged',
    without: 'several units would be charged as one',
    remedy: 'If amount is the price of one unit, give their number in quantity',
  },
  {
    words: /instal+ments?|remaining|(?<!card )expir|\b(?:count|cycles|times|payments|limit|until|ends?|enddate)\b/,
    decides: 'when the charges end',
    without: 'a plan could be charged for ever',
    remedy: 'Give the number of payments in episodeLimit, or the last day for one in endDate',
  },
  {
    words: /interval|frequen|recurr|\b(?:period|cycle|term|cadence)\b/,
    decides: 'how often to charge',
    without: 'plans could be charged too often or too seldom',
    remedy: 'Write it in frequency, like "monthly" or "every 3 months"',
    path: 'schedule.frequency',
  },
  {
    words: /\bstart|\b(?:billing|payment|charge) ?(?:day|date)\b|\b(?:time ?)?zone\b|^time\b/,
    decides: 'when to charge',
    without: 'plans could be charged on other days',
    remedy: "Give the first payment's date in startDate, or the next one's in nextDate",
  },
  {
    words: /amount|price|total|currency|\bcost\b/,
    decides: 'how much is charged',
    without: 'the wrong sum could be charged',
    remedy: 'Make amount the sum that is really charged each time, as a decimal in the currency',
    path: 'amount',
  },
];

function stakeOf(header: string): Stake | undefined {
  const words = header
    .normalize('NFKC')
    .replace(/(?<=\p{Ll})(?=\p{Lu})/gu, ' ')
    .toLowerCase()
    .replace(/[^\p{L}]+/gu, ' ')
    .trim();
  return STAKES.find((stake) => stake.words.test(words));
}

/** One slip of the fingers: two letters swapped, or one doubled, dropped or mistyped. */
function isSlipFor(typed: string, name: string): boolean {
  let at = 0;
  while (at < typed.length && typed[at] === name[at]) at += 1;
  const [left, wanted] = [typed.slice(at), name.slice(at)];
  if (at === 0) return false;
  if (left === `${wanted.charAt(1)}${wanted.charAt(0)}${wanted.slice(2)}`) return true;
  if (left === typed.charAt(at - 1) + wanted) return true;
  // `date` is not `dates`.
  if (left === wanted.slice(1)) return typed.length > 3 && wanted !== 's';
  return (
    name.length >= LEAST_LETTERS_TO_MISTYPE &&
    /^\p{L}/u.test(left) &&
    wanted !== '' &&
    left.slice(1) === wanted.slice(1)
  );
}

/** The column of which an unknown header is a misspelling. */
export function misspeltColumn(header: string): Column | undefined {
  const typed = headerKey(header);
  for (const [name, column] of COLUMNS_BY_KEY) if (isSlipFor(typed, name)) return column;
  return undefined;
}

/** What an unknown header was probably meant to fill, so that it is one fault and not one on every row. */
export function pathMeantBy(header: string): string | undefined {
  return misspeltColumn(header)?.path.join('.') ?? stakeOf(header)?.path;
}

function adviceOn(header: string): string | undefined {
  const column = misspeltColumn(header);
  if (column !== undefined) return `is not a known column. Did you mean "${column.name}"?`;
  const stake = stakeOf(header);
  if (stake === undefined) return undefined;
  const { decides, without, remedy } = stake;
  return (
    `is not a known column, and looks as if it decides ${decides}. Without it, ${without}. ` +
    `${remedy}, in place of this column; or have it read, with --from or --map`
  );
}

/** Another system's export has dozens of columns, so with a mapping those that seem to decide nothing are passed over. */
export function judgeUnknownColumns(
  firstRows: Map<string, number>,
  isMapped: boolean,
): { faults: Finding[]; notes: string[] } {
  const faults: Finding[] = [];
  const harmless: string[] = [];
  for (const [header, row] of firstRows) {
    const advice = adviceOn(header);
    const message = advice ?? 'is not a known column. Keep it as metadata.NAME, or pass over it with --ignore-column';
    if (advice === undefined && isMapped) harmless.push(header);
    else faults.push({ row, column: header, message });
  }
  const more = harmless.length > NAMES_SHOWN ? ` and ${harmless.length - NAMES_SHOWN} more` : '';
  const listed = harmless.slice(0, NAMES_SHOWN).map(quote).join(', ') + more;
  return { faults, notes: harmless.length === 0 ? [] : [`These columns were not read: ${listed}.`] };
}

export function ignoredColumnWarnings(firstRows: Map<string, number>): Finding[] {
  return [...firstRows].flatMap(([column, row]) => {
    const stake = stakeOf(column);
    if (stake === undefined) return [];
    const message = `was passed over, but looks as if it decides ${stake.decides}. Without it, ${stake.without}`;
    return [{ row, column, message }];
  });
}
