import type { Ledger } from '../../ledger/ledger.js';
import { hasNewInstrumentSince } from '../../ledger/notifications/debt-emails.js';
import type { StoredEvent } from '../../ledger/schedules/records.js';
import type { ScheduleTransaction } from '../../ledger/schedules/schedule-transaction.js';
import { DAY_MS, formatInstant, type Instant } from '../../schedule/civil-date.js';
import { nextAttempt } from '../../schedule/machine/outlook.js';
import type { ScheduleState } from '../../schedule/machine/state.js';
import { formatAmount } from '../../schedule/money.js';
import { createLink } from '../../service/customer-page/links.js';
import type { Sender, TryOutcome } from '../notifications/channel.js';
import { plainAddress } from './address.js';
import { hasExpiringCard, needsCardFrom } from './cards.js';
import { skipped, withholdDebtEmail } from './debts.js';
import type { EmailKind } from './default-templates.js';
import type { EmailSettings } from './settings.js';
import { type Email, sendBySmtp } from './smtp.js';
import { renderEmail, type Templates } from './templates.js';
import { emailValues, type Signatory } from './values.js';

/** An older event is history. It is met when emails have been off, or no worker has run. */
const NEWS_MS = 3 * DAY_MS;
/** Stripe's code, and the card schemes' own, for a payment that its holder must authenticate. */
const AUTHENTICATION_CODES: unknown[] = ['authentication_required', '1A'];

/** Why an email does not go, or what it is written from. */
type Verdict = TryOutcome | { state: ScheduleState; address: string };

export interface SenderSetup {
  ledger: Ledger;
  settings: EmailSettings;
  /** Default: the sender's name, or else its domain. */
  merchant?: Signatory;
  templates: Templates;
  publicUrl: string;
  clock: () => Instant;
  /** Called with each email that has been sent, or would have been if there were a server. */
  onEmail?: (email: Email) => void;
}

/**
 * A failure's other events, such as `episode.failed` and `schedule.suspended`, call for no email: the one for
 * `payment.failed` is written from the schedule as it stands, and so tells of them.
 */
function kindOf({ type, data }: StoredEvent, settings: EmailSettings): EmailKind | false {
  switch (type) {
    case 'payment.failed': {
      // The customer saw these fail, and a request that was never sent is the merchant's to mend.
      const isOurs = data.trigger !== 'CUSTOMER' && data.trigger !== 'INITIAL' && data.outcome !== 'NOT_SENT';
      if (!settings.paymentFailed || !isOurs || data.operation === 'VOID') return false;
      return AUTHENTICATION_CODES.includes(data.code) ? 'action-needed' : 'payment-failed';
    }
    case 'payment.returned':
      return settings.paymentFailed && 'payment-returned';
    case 'payment.overdue':
      return settings.reminderDays.length > 0 && 'reminder';
    case 'schedule.card_expiring':
      return settings.cardExpiryDays > 0 && 'card-expiring';
    case 'schedule.instrument_closed':
      return settings.cardExpiryDays > 0 && 'card-closed';
    case 'schedule.link_requested':
      return 'link';
    case 'payment.upcoming':
      return settings.upcoming && 'upcoming';
    case 'payment.succeeded':
      return settings.receipt && typeof data.amount === 'string' && /[1-9]/.test(data.amount) && 'receipt';
    default:
      return false;
  }
}

export function emailSender(setup: SenderSetup): Sender {
  const { ledger, settings, templates, publicUrl, clock } = setup;
  const domain = settings.from.address.replace(/.*@/, '');
  const merchant = setup.merchant ?? { name: settings.from.name ?? domain };
  const from = { name: merchant.name, ...settings.from };
  return {
    name: 'email:customers',
    noun: 'email',
    // Some providers allow a sender no more connections than this.
    callsAtOnce: 3,
    wants(event, { state: { terms } }) {
      const hasCustomer = terms.kind === 'PAYMENT' && terms.customer?.email !== undefined;
      return hasCustomer && kindOf(event, settings) !== false && event.at > clock() - NEWS_MS;
    },
    async send({ event, messageId, now }) {
      const kind = kindOf(event, settings);
      if (kind === false) return skipped('this kind of email is turned off');
      // Read afresh, since the batch was read up to some seconds ago.
      const { value: verdict } = await ledger.change(event.scheduleId, async (transaction): Promise<Verdict> => {
        const { state } = transaction;
        const given = state.terms.customer?.email;
        if (given === undefined) return skipped('the customer has no address');
        const address = plainAddress(given);
        if (address === undefined) return { type: 'rejected', result: 'Not sent: it is not one plain address' };
        return (await withhold(transaction, kind, event, { settings, now })) ?? { state, address };
      });
      if ('type' in verdict) return verdict;

      const { url: link } = await createLink({ ledger }, event.scheduleId, { publicUrl });
      const values = emailValues(event, verdict.state, { merchant, link, now });
      const email: Email = {
        ...renderEmail(templates[kind], values),
        from,
        to: { name: values.customerName, address: verdict.address },
        replyTo: merchant.supportEmail,
        messageId: `<${messageId}@${domain}>`,
        date: new Date(now),
      };
      const outcome: TryOutcome =
        settings.smtpUrl === undefined
          ? { type: 'delivered', result: 'Printed' }
          : await sendBySmtp(settings.smtpUrl, email);
      if (outcome.type === 'delivered') setup.onEmail?.(email);
      return outcome;
    },
  };
}

/** Why the email should not go now, if what it would say is no longer true or has been said. */
async function withhold(
  transaction: ScheduleTransaction,
  kind: EmailKind,
  event: StoredEvent,
  { settings, now }: { settings: EmailSettings; now: Instant },
): Promise<TryOutcome | undefined> {
  const { db, state } = transaction;
  switch (kind) {
    case 'card-expiring':
    case 'card-closed': {
      if (await hasNewInstrumentSince(db, state.id, event.sequence)) return skipped('the card has been replaced');
      const matters =
        kind === 'card-closed' ? needsCardFrom(state, now) : hasExpiringCard(state, settings.cardExpiryDays, now);
      return matters ? undefined : skipped('no new card is needed');
    }
    case 'link':
      return undefined;
    case 'upcoming':
      return isStillComing(state, event, now) ? undefined : skipped('the charge is no longer planned');
    case 'receipt': {
      const payments = (await transaction.episode(event.episode ?? 0))?.payments ?? [];
      return payments.some(({ returned }) => returned !== true) ? undefined : skipped('the payment was returned');
    }
    default:
      return withholdDebtEmail(transaction, event, { now, reminderDays: settings.reminderDays });
  }
}

function isStillComing(state: ScheduleState, { data }: StoredEvent, now: Instant): boolean {
  const next = state.status === 'ACTIVE' ? nextAttempt(state) : undefined;
  if (next === undefined || next.at <= now) return false;
  return formatInstant(next.at) === data.dueAt && formatAmount(next.amountMinor, state.terms.currency) === data.amount;
}
