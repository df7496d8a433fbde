/** How a column's cells are read. */
export type ColumnKind =
  | 'identifier'
  | 'text'
  | 'name'
  | 'word'
  | 'amount'
  | 'date'
  | 'time'
  | 'count'
  | 'flag'
  | 'interval'
  | 'unit'
  | 'weekday'
  | 'monthDay'
  | 'monthWeek'
  | 'month'
  | 'object'
  | 'commands'
  | 'refused';

export interface Column {
  /** Where the value goes in a request. `status`, `standing`, `commands` and `export` are taken out again. */
  path: string[];
  kind: ColumnKind;
  isList: boolean;
  /** The name that the manual and the export use. */
  name: string;
}

/** The path, the kind (`[]` for a list), then the usual name and others. A path is a name too, with or without `schedule.`. */
const DEFINITIONS: [string, `${ColumnKind}${'' | '[]'}`, ...string[]][] = [
  ['id', 'identifier', 'id', 'scheduleId', 'subscriptionId'],
  ['status', 'word', 'status', 'subscriptionStatus'],
  ['gateway', 'text'],
  ['instrument.token', 'identifier', 'token', 'cardToken', 'paymentToken'],
  ['instrument', 'object'],
  ['currency', 'word', 'currency', 'currencyCode'],
  ['amount', 'amount'],
  ['kind', 'word'],
  ['capture', 'word'],
  ['customer.reference', 'identifier', 'customerReference', 'customerRef', 'customerId'],
  ['customer.name', 'name', 'customerName', 'name'],
  ['customer.email', 'text', 'customerEmail', 'email', 'emailAddress'],
  ['paidThrough', 'date', 'paidThrough', 'paidThru'],
  ['schedule.startDate', 'date', 'startDate', 'start', 'startsOn'],
  ['schedule.timeOfDay', 'time', 'time', 'schedule.time'],
  ['schedule.timeZone', 'text', 'timeZone', 'zone'],
  ['schedule.frequency', 'interval', 'frequency', 'interval', 'every'],
  ['schedule.frequency.unit', 'unit', 'frequencyUnit', 'unit', 'intervalUnit'],
  ['schedule.frequency.quantity', 'count', 'frequencyQuantity', 'intervalCount'],
  ['schedule.frequency.rate', 'word', 'frequencyRate'],
  ['schedule.pattern.dayOfWeek', 'weekday', 'dayOfWeek', 'weekday'],
  ['schedule.pattern.daysOfWeek', 'weekday[]', 'daysOfWeek', 'weekdays'],
  ['schedule.pattern.dayOfMonth', 'monthDay', 'dayOfMonth'],
  ['schedule.pattern.daysOfMonth', 'monthDay[]', 'daysOfMonth'],
  ['schedule.pattern.weekOfMonth', 'monthWeek', 'weekOfMonth'],
  ['schedule.pattern.weeksOfMonth', 'monthWeek[]', 'weeksOfMonth'],
  ['schedule.pattern.monthOfYear', 'month', 'monthOfYear'],
  ['schedule.pattern.monthsOfYear', 'month[]', 'monthsOfYear'],
  ['schedule.fixed', 'date[]', 'fixedDates', 'dates', 'schedule.fixed.dates'],
  ['schedule.businessDay.roll', 'word', 'roll'],
  ['schedule.businessDay.holidays', 'date[]', 'holidays'],
  ['schedule.terminator.episodeLimit', 'count', 'episodeLimit', 'limit', 'numberOfPayments'],
  ['schedule.terminator.endOn', 'date', 'endDate', 'end', 'endOn', 'endsOn', 'schedule.end'],
  ['schedule.terminator.suspend.failureCount', 'count', 'suspendAfter', 'failureCount'],
  ['schedule.retry', 'interval', 'retry', 'retryEvery'],
  ['schedule.retry.unit', 'unit', 'retryUnit'],
  ['schedule.retry.quantity', 'count', 'retryQuantity'],
  ['schedule.retry.maxRetries', 'count', 'maxRetries', 'retries', 'retryLimit', 'schedule.retry.limit'],
  ['schedule.retry.processWhileRetrying', 'flag', 'processWhileRetrying'],
  ['schedule.retry.catchupAfterRetrying', 'flag', 'catchupAfterRetrying'],
  ['schedule.amounts', 'amount[]', 'amounts'],
  ['schedule.totalAmount', 'amount', 'totalAmount'],
  ['schedule.finalAmount', 'amount', 'finalAmount'],
  ['schedule.finalDate', 'date', 'finalDate'],
  ['schedule.merchantRef', 'identifier', 'merchantRef', 'merchantReference'],
  ['schedule.description', 'text', 'description'],
  ['metadata', 'object'],
  ['gatewayOptions', 'object'],
  ['export.nextDate', 'text'],
  ['export.outstanding', 'text'],
  ['export.note', 'text'],
  ['export.source', 'text'],
  // An export has its columns in this order, so new ones go last.
  ['export.owed', 'text'],
  ['schedule.retry.after', 'text[]', 'retryAfter'],
  ['schedule.retry.onFailure', 'word', 'onFailure', 'retryOnFailure'],
  ['commands', 'commands'],
  ['instrumentFrom', 'identifier'],
  ['standing.nextDate', 'date', 'nextDate', 'nextPayment', 'nextPaymentDate', 'nextBillingDate', 'nextChargeDate'],
  ['standing.quantity', 'count', 'quantity', 'qty'],
  ['standing.trialEnd', 'date', 'trialEnd', 'trialEndDate', 'trialEndsAt'],
  ['standing.periodStart', 'date', 'periodStart'],
  ['standing.remainingEpisodes', 'count', 'remainingEpisodes', 'remainingPayments'],
  ['standing.endsBefore', 'date', 'endsBefore'],
  ['standing.cancelAtPeriodEnd', 'flag', 'cancelAtPeriodEnd'],
  ['standing.cancelOn', 'date', 'cancelOn', 'cancelAt'],
  ['standing.cancelledAt', 'date', 'cancelledAt', 'canceledAt'],
  ['standing.pauseFrom', 'date', 'pauseFrom'],
  ['standing.pauseUntil', 'date', 'pauseUntil', 'pausedUntil'],
];

/** Letter case, spaces and punctuation between words do not matter. */
export function headerKey(header: string): string {
  return header
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s_.:*\p{Pd}\p{Cf}]/gu, '');
}

const BY_KEY = new Map<string, Column>();

/** Every name of every column, as its `headerKey`. */
export const COLUMNS_BY_KEY: ReadonlyMap<string, Column> = BY_KEY;

/** As in `Start (UTC)`. */
export const UTC_SUFFIX = /\(UTC\)\s*$/i;

export const COLUMNS: Column[] = DEFINITIONS.map(([path, kind, name = path, ...others]) => {
  const column = {
    path: path.split('.'),
    kind: kind.replace('[]', '') as ColumnKind,
    isList: kind.endsWith('[]'),
    name,
  };
  for (const spelling of [name, ...others, path, path.replace(/^schedule\./, '')])
    BY_KEY.set(headerKey(spelling), column);
  return column;
});

/** Objects whose keys are the user's or the gateway's own, so that a header may name any of them. */
const OPEN_HEADER = /^(metadata|instrument|gateway[ _-]?options)(?:\s*[.:_ ]\s*)(.+)$/i;

function openColumn(header: string): Column | undefined {
  const [, prefix, typedKey] = OPEN_HEADER.exec(header.trim()) ?? [];
  const parent = prefix === undefined ? undefined : BY_KEY.get(headerKey(prefix));
  if (prefix === undefined || typedKey === undefined || parent === undefined) return undefined;
  // `METADATA.PLAN` and `Metadata.Plan` are styles of heading. `metadata.Plan` is a key with a capital.
  const isStyled = /^[A-Z]/.test(prefix);
  const key = !isStyled
    ? typedKey
    : /[a-z]/.test(typedKey)
      ? typedKey.replace(/^./, (first) => first.toLowerCase())
      : typedKey.toLowerCase();
  const keys = parent.name === 'gatewayOptions' ? key.split('.') : [key];
  const kind = parent.name === 'metadata' ? 'text' : 'identifier';
  return { path: [parent.name, ...keys], kind, isList: false, name: `${parent.name}.${key}` };
}

export function columnNamed(header: string): Column | undefined {
  const key = headerKey(header);
  if (key.startsWith('initialpayment'))
    return { path: ['initialPayment'], kind: 'refused', isList: false, name: header };
  const inUtc = BY_KEY.get(headerKey(header.replace(UTC_SUFFIX, '')));
  return BY_KEY.get(key) ?? (inUtc?.kind === 'date' ? inUtc : openColumn(header));
}
