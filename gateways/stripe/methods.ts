import { DAY_MS } from '../../schedule/civil-date.js';
import type { Instrument } from '../../schedule/terms.js';
import { cardDetails } from '../card-details.js';
import type { Verdict } from '../gateway.js';
import type { Intent } from './objects.js';

/** Room for the business days that a method takes, with its weekends and holidays. */
const SETTLING_DAYS = new Map([
  // India's issuers are given 26 hours to warn the cardholder.
  ['card', 3],
  ['us_bank_account', 10],
  ...['sepa_debit', 'bacs_debit', 'acss_debit'].map((type) => [type, 14] as const),
]);

/** What an intent says of its method, which is nothing unless its latest charge or attempt is expanded. */
export function methodOf(intent: Intent): Pick<Verdict, 'card' | 'settlesWithinMs'> {
  const { type = '', card } = (intent.latest_charge ?? intent.latest_attempt)?.payment_method_details ?? {};
  const days = intent.status === 'processing' ? SETTLING_DAYS.get(type) : undefined;
  const expiry = [card?.exp_month?.padStart(2, '0'), card?.exp_year].join('/');
  return {
    ...(card && { card: cardDetails({ brand: card.brand, maskedNumber: card.last4, expiry }) }),
    ...(days !== undefined && { settlesWithinMs: days * DAY_MS }),
  };
}

export function savedInstrument(intent: Intent): Instrument | undefined {
  const details = (intent.latest_charge ?? intent.latest_attempt)?.payment_method_details;
  // These pay once, and leave a SEPA debit behind for later payments.
  const singleUse = details?.ideal ?? details?.bancontact ?? details?.sofort;
  const token = singleUse ? singleUse.generated_sepa_debit : intent.payment_method;
  return token === undefined || intent.customer === undefined ? undefined : { token, customer: intent.customer };
}
