import type { Balance } from '../../schedule/balance/balance.js';
import type { Impact, NextCharge } from '../../schedule/balance/impact.js';
import type { PlannedChange } from '../../schedule/command.js';
import { printFields, printLine } from '../output.js';
import { zonedTime } from './time.js';

export function isAboveZero(amount: string): boolean {
  return /[1-9]/.test(amount);
}

/** "50.00 paid, 25.00 owed, 225.00 remaining (GBP)". Other places are left out while they are empty. */
export function balanceWords(balance: Balance, currency: string): string {
  const { paid, owed, remaining, processing, skipped, refunded, chargedBack, overpaid } = balance;
  const others = Object.entries({ processing, skipped, refunded, 'charged back': chargedBack, overpaid });
  const places = [
    `${paid} paid`,
    `${owed} owed`,
    ...others.filter(([, amount]) => isAboveZero(amount)).map(([name, amount]) => `${amount} ${name}`),
    ...(remaining === null ? [] : [`${remaining} remaining`]),
  ];
  return `${places.join(', ')} (${currency})`;
}

export function plannedWords(planned: PlannedChange, zone: string): string {
  if (planned.change === 'CANCEL') return `cancellation on ${planned.on}`;
  if (planned.change === 'PRICE') return `price of ${planned.amount} from ${planned.from}`;
  const until = planned.until === null ? '' : ` until ${zonedTime(planned.until, zone)}`;
  return `pause from ${zonedTime(planned.from, zone)}${until}`;
}

export function printImpact({ before, after, chargedNow, refundedNow, givenUp }: Impact, currency: string): void {
  const ifAny = (amount: string): string | undefined => (isAboveZero(amount) ? `${amount} ${currency}` : undefined);
  const charges = (next: NextCharge[]): string =>
    next.length === 0
      ? 'none'
      : next
          .slice(0, 3)
          .map(({ date, amount }) => `${amount} on ${date}`)
          .join(', ');
  printLine();
  printFields([
    ['Charged now', `${chargedNow} ${currency}`],
    ['Refunded now', ifAny(refundedNow)],
    ['Given up', ifAny(givenUp)],
    ['Balance before', balanceWords(before.balance, currency)],
    ['Balance after', balanceWords(after.balance, currency)],
    ['Next before', charges(before.next)],
    ['Next after', charges(after.next)],
  ]);
}
