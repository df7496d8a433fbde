import { formatAmount } from '../../../schedule/money.js';
import type { Books, SandboxEntry } from './books.js';

// Entries in the words of the `http` gateway's protocol.

const PAGE_SIZE = 100;
const CARD = { brand: 'visa', last4: '4242', expiryMonth: 12, expiryYear: 2099 };

function outcomeOf({ outcome, returned }: SandboxEntry): string {
  return returned ? 'RETURNED' : outcome;
}

function moneyOf({ amountMinor, takenMinor = amountMinor, currency }: SandboxEntry): object {
  return { amount: formatAmount(takenMinor, currency), currency };
}

function referenceOf({ reference, outside }: SandboxEntry): string | undefined {
  return outside ? undefined : reference;
}

/** The operation as it now stands, for a reply, a look-up or a callback. */
export function answerOf(entry: SandboxEntry, books: Books): object {
  const { id, outcome, code, message, instrument } = entry;
  const isAccepted = outcome === 'PAID' || outcome === 'AUTHORISED';
  const refunds = books
    .followUpsOf(id)
    .filter(({ operation }) => operation === 'REFUND')
    .map((refund) => ({ id: refund.id, reference: referenceOf(refund), ...moneyOf(refund) }));
  return {
    ...{ id, outcome: outcomeOf(entry), code, message, instrument },
    ...(isAccepted && { taken: moneyOf(entry) }),
    ...(isAccepted && entry.operation === 'CHARGE' && { card: CARD }),
    ...(refunds.length > 0 && { refunds }),
  };
}

/** Undefined if the query cannot be read. Entries are only ever added at the end, so a place is a cursor. */
export function listPage(query: URLSearchParams, books: Books): object | undefined {
  const [from, to] = [Date.parse(query.get('from') ?? ''), Date.parse(query.get('to') ?? '')];
  const start = Number(query.get('cursor') ?? 0);
  if (Number.isNaN(from) || Number.isNaN(to) || !Number.isInteger(start) || start < 0) return undefined;
  const entries = books.all().filter(({ receivedAt }) => receivedAt >= from && receivedAt < to);
  const operations = entries.slice(start, start + PAGE_SIZE).map((entry) => {
    const { id, operation, scheduleId, episode } = entry;
    const original = books.withId(entry.originalId ?? '');
    return {
      ...{ type: operation, id, reference: referenceOf(entry), outcome: outcomeOf(entry), scheduleId, episode },
      ...moneyOf(entry),
      original: original && { reference: original.reference, id: original.id },
    };
  });
  return { operations, next: start + PAGE_SIZE < entries.length ? String(start + PAGE_SIZE) : undefined };
}
