import type { Schedule } from '../../client/resources.js';
import type { Account } from '../../service/customer-page/account.js';
import type { CardOffer } from '../../service/customer-page/card-offers.js';
import type { Merchant } from '../../service/customer-page/merchant.js';
import { formatAmount } from '../../schedule/money.js';
import { capitalised } from '../../schedule/text/words.js';
import { dateText, localDateText, minorMoney, money } from '../console/format.js';
import { type Content, html } from '../console/html.js';
import { historySection } from './history.js';
import { action, type View, whomToContact } from './layout.js';
import type { Notice } from './notices.js';

interface Context {
  link: string;
  merchant: Merchant | undefined;
  notice: Notice | undefined;
  /** The reference that the notice is about. */
  after: string | undefined;
}

export function accountPage(account: Account, context: Context): View {
  const { schedule, description } = account;
  const { link, notice, after } = context;
  const title = schedule.kind === 'PAYOUT' ? 'Your payouts' : 'Your payments';
  const subject = [schedule.customer?.name, description].filter((part) => part !== undefined);
  const body = html`<h1>${title}</h1>
    ${subject.length > 0 && html`<p class="lead">${subject.map((part) => html`<bdi>${part}</bdi>`)}</p>`}
    ${
      notice &&
      html`<div class="notice ${notice.tone}">
        <p role="status">${notice.text}</p>
        ${notice.isWaiting === true && action(`${link}/check`, 'Check again', { fields: { after } })}
      </div>`
    }
    ${schedule.kind === 'PAYMENT' && (signUpSection(account, context) || owedSection(account, context))}
    ${othersSection(account, context)} ${planSection(account, context)} ${cardSection(account, context)}
    ${historySection(account)}`;
  return { title, body };
}

function signUpSection({ schedule, owed }: Account, { link }: Context): Content {
  if (schedule.redirect === null) return false;
  return html`<section>
    <h2>Finish setting up</h2>
    ${owed !== undefined && html`<p class="figure">${money(owed, schedule.currency)}</p>`}
    <p>You enter your card on our payment provider’s page. It is kept for your later payments.</p>
    ${action(`${link}/start`, owed === undefined ? 'Add a card' : 'Pay and start', { isMain: true })}
  </section>`;
}

function owedSection(account: Account, context: Context): Content {
  const { schedule, owed, processing, pay, hasUnsettledPage } = account;
  const { link, merchant, notice } = context;
  const underWay =
    processing !== undefined &&
    html`<p>A payment of ${money(processing, schedule.currency)} is under way. There is no need to make it again.</p>`;
  if (owed === undefined) {
    return html`<section>
      <h2>Nothing to pay now</h2>
      ${underWay}
    </section>`;
  }
  const instead = hasUnsettledPage
    ? html`<p>A payment page that you opened has yet to close.</p>`
    : html`<p>To pay this, contact ${whomToContact(merchant)}.</p>`;
  // The notice has the same button.
  const mayCheck = hasUnsettledPage && notice?.isWaiting !== true;
  return html`<section class="owed">
    <h2>You owe</h2>
    <p class="figure">${money(owed, schedule.currency)}</p>
    ${pay === undefined ? underWay || instead : payForm(pay, account, link)}
    ${mayCheck && action(`${link}/check`, 'Already paid? Check again')}
  </section>`;
}

function payForm({ onPageMinor, totalMinor, isOpen }: CardOffer, { schedule, owed }: Account, link: string): Content {
  const { currency, status } = schedule;
  const [total, first] = [minorMoney(totalMinor, currency), minorMoney(onPageMinor, currency)];
  const rest = minorMoney(totalMinor - onPageMinor, currency);
  const inParts = `It asks for ${first}. The other ${rest} is charged to the same card straight after: ${total} in all.`;
  const isMore = Number(formatAmount(totalMinor, currency)) > Number(owed);
  return html`<p>
      You enter your card on our payment provider’s page. ${totalMinor > onPageMinor && inParts}
      ${isMore && 'That includes payments that fell due while your plan was on hold.'}
      ${status !== 'COMPLETED' && 'The card is kept for your later payments.'}
    </p>
    ${action(`${link}/pay`, isOpen ? `Continue to pay ${total}` : `Pay ${total}`, {
      fields: { total: totalMinor },
      isMain: true,
    })}`;
}

function othersSection({ others }: Account, { link }: Context): Content {
  if (others.length === 0) return false;
  const offers = others.map(
    ({ handle, label, currency, chargedNow }) =>
      html`<li>
        <p>
          <strong><bdi>${label}</bdi></strong> is still on your old card.
          ${Number(chargedNow) > 0 && `Moving it charges ${money(chargedNow, currency)} to the new one now.`}
        </p>
        ${action(`${link}/share`, html`Use the new card<span class="unseen"> for ${label}</span>`, {
          fields: { plan: handle, total: chargedNow },
        })}
      </li>`,
  );
  return html`<section>
    <h2>Your other ${others.length === 1 ? 'plan' : 'plans'}</h2>
    <ul>
      ${offers}
    </ul>
  </section>`;
}

function standing({ schedule, timeZone, awaitedEpisode, history }: Account): Content {
  const { status, nextDueAt, nextAmount, nextEpisode, pausedUntil, currency } = schedule;
  if (status === 'CANCELLED') return 'Your plan is cancelled.';
  if (status === 'COMPLETED') return 'Your plan has ended.';
  if (status === 'SUSPENDED') return 'Your plan is on hold.';
  if (status === 'PENDING')
    return `Your plan starts once it is set up: ${schedule.summary.replace(/\d{4}-\d\d-\d\d/g, dateText)}.`;
  if (status === 'PAUSED') {
    return `Your plan is paused${pausedUntil === null ? '' : ` until ${localDateText(pausedUntil, timeZone)}`}.`;
  }
  if (nextDueAt === null || nextAmount === null) return awaitedEpisode === undefined && 'No payment is planned.';
  const next = html`<strong>${money(nextAmount, currency)}</strong> on ${localDateText(nextDueAt, timeZone)}`;
  const isRetry = history.some(({ index, status: its }) => index === nextEpisode && its === 'RETRYING');
  return isRetry ? html`We will try again for ${next}.` : html`${next}.`;
}

function planSection(account: Account, { link }: Context): Content {
  const { schedule, timeZone, cancelOn, mayUndoCancellation } = account;
  const { planned, currency, balance, status } = schedule;
  const booked = planned.map((change) => {
    if (change.change === 'CANCEL')
      return `Your plan ends on ${dateText(change.on)}. Nothing is charged from that day.`;
    if (change.change === 'PRICE')
      return `From ${dateText(change.from)}, the price is ${money(change.amount, currency)}.`;
    const until = change.until === null ? '' : ` until ${localDateText(change.until, timeZone)}`;
    return `Your plan is paused from ${localDateText(change.from, timeZone)}${until}.`;
  });
  const remaining = status !== 'CANCELLED' && Number(balance.remaining) > 0 ? balance.remaining : null;
  const now = standing(account);
  return html`<section>
    <h2>What comes next</h2>
    ${now && html`<p>${now}</p>`} ${booked.map((text) => html`<p>${text}</p>`)}
    ${remaining !== null && html`<p>${money(remaining, currency)} is still to fall due in all.</p>`}
    ${mayUndoCancellation && action(`${link}/keep`, 'Keep my plan')}
    ${cancelOn !== undefined && html`<p><a href="${link}/cancel">Cancel my plan</a></p>`}
  </section>`;
}

function cardText(card: Schedule['card']): string {
  const { brand, last4, expiryMonth, expiryYear } = card ?? {};
  const name = brand === undefined ? 'Your saved card' : capitalised(brand.replaceAll('_', ' '));
  const hasExpiry = expiryMonth !== undefined && expiryYear !== undefined;
  const expiry = hasExpiry ? `, expiry ${String(expiryMonth).padStart(2, '0')}/${expiryYear}` : '';
  return `${name}${last4 === undefined ? '' : ` ending ${last4}`}${expiry}`;
}

function cardSection(account: Account, { link, merchant }: Context): Content {
  const { schedule, newCard, pay, owed, hasUnsettledPage } = account;
  const { status, kind, card, currency } = schedule;
  if (kind === 'PAYOUT' || status === 'CANCELLED' || status === 'COMPLETED' || status === 'PENDING') return false;
  let change: Content =
    !hasUnsettledPage && html`<p class="muted">To change it, contact ${whomToContact(merchant)}.</p>`;
  if (newCard !== undefined) {
    const { totalMinor, isOpen } = newCard;
    const effect =
      totalMinor > 0
        ? `${minorMoney(totalMinor, currency)} is charged to the new card as soon as it is saved.`
        : `Replacing it takes no money now${owed === undefined ? '' : ', so what you owe stays owed'}.`;
    change = html`<p class="muted">${effect}</p>
      ${action(`${link}/card`, isOpen ? 'Continue replacing the card' : 'Replace the card', {
        fields: { total: totalMinor },
      })}`;
  } else if (pay !== undefined) change = html`<p class="muted">The card that you pay with takes its place.</p>`;
  return html`<section>
    <h2>Your card</h2>
    ${card !== null && html`<p>${cardText(card)}</p>`} ${change}
  </section>`;
}
