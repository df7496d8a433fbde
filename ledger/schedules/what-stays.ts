import type { Operation } from '../../schedule/machine/state.js';
import type { Definition, InitialPayment, Terms } from '../../schedule/terms.js';
import type { Dispatch } from './records.js';

// What erasure keeps of each stored record.

/** A field stays, goes, or is judged by its own fields. */
type Fate = 'stays' | 'goes' | { [field: string]: Fate };
/** Names every field, so that a new one does not compile until it is classed. */
type Fates<Shape> = Record<keyof Shape, Fate>;

export const TERMS = {
  ...all('stays', ['gateway', 'currency', 'amountMinor', 'kind', 'capture', 'paidThrough']),
  ...all('goes', ['instrument', 'card', 'customer', 'metadata', 'gatewayOptions']),
  initialPayment: {
    amountMinor: 'stays',
    expiresInMinutes: 'stays',
    returnUrl: 'goes',
  } satisfies Fates<InitialPayment>,
  definition: {
    ...all('stays', ['calendar', 'startDate', 'timeOfDay', 'timeZone', 'businessDay', 'episodeLimit', 'endOn']),
    ...all('stays', ['amountsMinor', 'totalAmountMinor', 'finalAmountMinor', 'finalDate']),
    ...all('stays', ['suspendAfterFailures', 'retry', 'merchantRef']),
    description: 'goes',
  } satisfies Fates<Definition>,
} satisfies Fates<Terms>;

export const DISPATCH = {
  ...all('stays', ['permits', 'sends', 'absentSends', 'gatewayId', 'data', 'merchantRef', 'refunds', 'refundedMinor']),
  redirect: 'goes',
  request: {
    ...all('stays', ['operation', 'reference', 'requestedAt', 'scheduleId', 'episode', 'amountMinor', 'currency']),
    ...all('stays', ['kind', 'capture', 'agreement', 'merchantRef', 'original']),
    // A late callback is checked with a look-up, which must still know an initial payment for one.
    initial: {},
  },
} satisfies Fates<Dispatch>;

export const OPERATION = {
  ...all('stays', ['type', 'episode', 'number', 'status', 'trigger', 'amountMinor', 'attempt', 'code']),
  ...all('stays', ['plannedAt', 'startedAt', 'nextAt', 'overdueAt', 'checks']),
  ...all('stays', ['resolved', 'onReplacedInstrument', 'stuck', 'contradicted']),
  // A gateway's message can quote the cardholder.
  ...all('goes', ['message', 'page']),
} satisfies Fates<Operation>;

/** For events of every type. A test holds it to the fields that the client's types declare. */
export const EVENT_DATA = {
  ...all('stays', ['amount', 'currency', 'date', 'dueAt', 'left', 'previousAmount', 'id', 'early', 'reversed']),
  ...all('stays', ['operation', 'number', 'trigger', 'reference', 'gatewayId', 'merchantRef', 'code', 'outcome']),
  ...all('stays', ['status', 'previousStatus', 'reason', 'skippedEpisodes', 'nextRetryAt']),
  ...all('stays', ['changed', 'values', 'amounts', 'nextDate', 'instrumentDeleted']),
  ...all('stays', ['change', 'from', 'until', 'previousUntil', 'missed', 'on', 'replaced']),
  ...all('stays', ['alert', 'asked', 'reportedOutcome', 'reportedCode', 'reportedAmount', 'reportedRefund']),
  ...all('goes', ['note', 'message', 'method', 'signal']),
};

function all<Field extends string>(fate: Fate, fields: Field[]): Record<Field, Fate> {
  return Object.fromEntries(fields.map((field) => [field, fate])) as Record<Field, Fate>;
}

/** A field that `fates` does not name goes. */
export function whatStays<Shape extends object>(whole: Shape, fates: Record<string, Fate>): Shape {
  const kept = Object.entries(whole).flatMap(([field, value]: [string, unknown]) => {
    const fate = fates[field] ?? 'goes';
    return fate === 'goes' ? [] : [[field, fate === 'stays' ? value : whatStays(value as object, fate)]];
  });
  return Object.fromEntries(kept) as Shape;
}
