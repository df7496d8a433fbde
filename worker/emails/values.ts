import { DateTime } from 'luxon';
import type { StoredEvent } from '../../ledger/schedules/records.js';
import { owedSum } from '../../schedule/balance/balance.js';
import type { Instant } from '../../schedule/civil-date.js';
import { plannedAttempts } from '../../schedule/machine/outlook.js';
import type { ScheduleState } from '../../schedule/machine/state.js';
import { formatMoney } from '../../schedule/money.js';
import { attemptText } from '../../schedule/placeholders.js';
import type { CardDetails } from '../../schedule/terms.js';
import type { Merchant } from '../../service/customer-page/merchant.js';
import { oneLine } from './address.js';

const TEXT_NAMES = [
  ...['merchantName', 'supportEmail', 'customerName', 'customerReference', 'scheduleId', 'description', 'link'],
  ...['amount', 'date', 'reference', 'owed', 'retryDate', 'card', 'cardExpiry'],
] as const;
export const VALUE_NAMES = [...TEXT_NAMES, 'pending', 'suspended', 'cancelled'] as const;

/** What a template can use. A text that does not apply is empty. */
export interface EmailValues extends Record<string, string | boolean | Record<string, string>> {
  link: string;
  customerName: string;
}

export type Signatory = Pick<Merchant, 'name' | 'supportEmail'>;

export function emailValues(
  { data, at, episode }: StoredEvent,
  state: ScheduleState,
  { merchant, link, now }: { merchant: Signatory; link: string; now: Instant },
): EmailValues {
  const { customer, card, currency, definition, metadata = {} } = state.terms;
  const dateOf = (instant: Instant): string =>
    DateTime.fromMillis(instant, { zone: definition.timeZone, locale: 'en-GB' }).toFormat('d MMMM yyyy');
  const dueAt = typeof data.dueAt === 'string' ? Date.parse(data.dueAt) : at;
  const retryAt = plannedRetryAt(state, episode);
  const texts: Record<(typeof TEXT_NAMES)[number], string | undefined> = {
    merchantName: merchant.name,
    supportEmail: merchant.supportEmail,
    customerName: customer?.name,
    customerReference: customer?.reference,
    scheduleId: state.id,
    description: episode === undefined ? undefined : attemptText(definition, episode, dueAt).description,
    link,
    amount: typeof data.amount === 'string' ? `${data.amount} ${currency}` : undefined,
    date: dateOf(dueAt),
    reference: typeof data.reference === 'string' ? data.reference : undefined,
    owed: formatMoney(owedSum(state, now), currency),
    retryDate: retryAt === undefined ? undefined : dateOf(Math.max(retryAt, now)),
    card: card && cardWords(card),
    cardExpiry: card && expiryWords(card),
  };
  return {
    ...asLines(texts),
    metadata: asLines(metadata),
    pending: state.status === 'PENDING',
    suspended: state.status === 'SUSPENDED',
    cancelled: state.status === 'CANCELLED',
  };
}

/** The next retry of this episode, or of any. A stopped schedule has none. */
export function plannedRetryAt(state: ScheduleState, episode: number | undefined): Instant | undefined {
  if (state.status !== 'ACTIVE') return undefined;
  const retries = plannedAttempts(state).filter(({ trigger }) => trigger === 'RETRY');
  return retries.find((retry) => episode === undefined || retry.episode.index === episode)?.at;
}

function asLines<Name extends string>(texts: Record<Name, string | undefined>): Record<Name, string> {
  const lines = Object.entries<string | undefined>(texts).map(([name, text]) => [name, oneLine(text ?? '')]);
  return Object.fromEntries(lines) as Record<Name, string>;
}

/** `Visa card ending 4242`. */
function cardWords({ brand, last4 }: CardDetails): string {
  const name = brand === undefined ? 'card' : `${brand.charAt(0).toUpperCase()}${brand.slice(1)} card`;
  return last4 === undefined ? name : `${name} ending ${last4}`;
}

function expiryWords({ expiryYear: year, expiryMonth: month }: CardDetails): string | undefined {
  if (year === undefined || month === undefined) return undefined;
  return DateTime.utc(year, month, { locale: 'en-GB' }).toFormat('MMMM yyyy');
}
