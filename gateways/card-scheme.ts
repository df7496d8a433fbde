import type { Verdict } from './gateway.js';

export type Decline = Pick<Verdict, 'retryAfterSeconds'> & { outcome: 'SOFT_DECLINE' | 'HARD_DECLINE' };

export interface DeclineEvidence {
  /** The issuer's ISO 8583 response code, such as `51`. Pass it only if the gateway has not renumbered it. */
  responseCode?: string | undefined;
  /** The card's network, such as `mastercard`. Default: Mastercard if there is an `adviceCode`, and otherwise Visa. */
  network?: string | undefined;
  /** Mastercard's merchant advice code, such as `03`. */
  adviceCode?: string | undefined;
  /** Whether the gateway's own table calls the decline hard. Default false. */
  hard?: boolean;
}

/** Visa's category 1: the issuer will never approve, and another attempt is fined. */
const NEVER_APPROVED = ['04', '07', '12', '14', '15', '41', '43', '46', '57', 'R0', 'R1', 'R3'];
/** Visa's category 3: expired card, wrong PIN or security code, authentication needed. Only the customer can help. */
const NEEDS_NEW_DATA = ['54', '55', '70', '82', '1A', '6P', 'N7'];
const HARD_RESPONSE_CODES = new Set([...NEVER_APPROVED, ...NEEDS_NEW_DATA]);
/** Other networks give these other meanings: Mastercard's 82 is a matter of policy, and its advice code decides. */
const VISA_ALONE = new Set(['46', '70', '82']);

/** Newer account details exist, never retry, token not supported, recurring payments stopped. */
const HARD_ADVICE_CODES = new Set(['01', '03', '04', '21']);

const WAIT_HOURS_BY_ADVICE_CODE = new Map([
  ['02', 72],
  ['24', 1],
  ['25', 24],
  ['26', 2 * 24],
  ['27', 4 * 24],
  ['28', 6 * 24],
  ['29', 8 * 24],
  ['30', 10 * 24],
]);

function twoCharacters(code = ''): string {
  return code.trim().toUpperCase().padStart(2, '0');
}

/** Sorts a payment known to be declined. Any one sign of a hard decline wins; a code in no table is soft. */
export function classifyDecline({ responseCode, network, adviceCode, hard = false }: DeclineEvidence): Decline {
  const advice = twoCharacters(adviceCode);
  const response = twoCharacters(responseCode);
  const isVisa = network === undefined ? adviceCode === undefined : network.toLowerCase().startsWith('visa');
  const isHardResponse = HARD_RESPONSE_CODES.has(response) && (isVisa || !VISA_ALONE.has(response));
  if (hard || isHardResponse || HARD_ADVICE_CODES.has(advice)) {
    return { outcome: 'HARD_DECLINE' };
  }
  const waitHours = WAIT_HOURS_BY_ADVICE_CODE.get(advice);
  return waitHours === undefined
    ? { outcome: 'SOFT_DECLINE' }
    : { outcome: 'SOFT_DECLINE', retryAfterSeconds: waitHours * 3600 };
}
