import type { StoredOperation } from '../../ledger/schedules/records.js';
import { isCardCheck } from '../../schedule/machine/state.js';
import { minorMoney } from '../console/format.js';

export interface Notice {
  tone: 'good' | 'warning' | 'bad';
  text: string;
  /** The gateway has yet to decide, so it is worth asking again. */
  isWaiting?: boolean;
}

/** Anyone can put one of these names in an address, so none of them says that money moved. */
const NAMED = {
  changed: { tone: 'warning', text: 'Something has changed since you opened this page. This is how things stand now.' },
  kept: { tone: 'good', text: 'Your cancellation is called off.' },
  shared: { tone: 'good', text: 'Your other plan now uses the new card.' },
} satisfies Record<string, Notice>;
export type NoticeName = keyof typeof NAMED;

export function namedNotice(name: string | null): Notice | undefined {
  return Object.entries(NAMED).find(([known]) => known === name)?.[1];
}

/** What the ledger says of a visit to the gateway's page. The gateway's own words are for staff, and are left out. */
export function outcomeNotice({ operation, dispatch, currency }: StoredOperation): Notice {
  const { status, amountMinor, page, trigger } = operation;
  const isCardOnly = isCardCheck(operation) || amountMinor === 0;
  const payment = `payment of ${minorMoney(amountMinor, currency)}`;
  const waiting = (text: string): Notice => ({ tone: 'warning', text, isWaiting: true });
  switch (status) {
    // With no amount, because the other debts may have been collected after this one.
    case 'PAID':
      return { tone: 'good', text: isCardOnly ? 'Your card is saved.' : 'Thank you. Your payment is received.' };
    case 'AUTHORISED':
      return { tone: 'good', text: `Thank you. Your ${payment} is approved.` };
    case 'SOFT_DECLINE':
    case 'HARD_DECLINE':
    case 'VOIDED':
      return {
        tone: 'bad',
        text: isCardOnly ? 'The card was not saved.' : `Your ${payment} did not go through, and nothing was taken.`,
      };
    case 'NOT_SENT':
      return { tone: 'bad', text: 'The card page could not be opened, and nothing was taken. Try again shortly.' };
    case 'QUEUED':
    case 'SENT':
    case 'UNKNOWN':
      return waiting('The card page is slow to open. Try again in a moment.');
    case 'PENDING':
      if (isCardOnly) return waiting('Your card is not saved yet.');
      return (trigger === 'INITIAL' ? dispatch.redirect : page) === undefined
        ? waiting(`Your ${payment} is with your bank, which has yet to confirm it. There is no need to pay again.`)
        : waiting(`Your ${payment} is not complete yet.`);
  }
}
