import { randomUUID } from 'node:crypto';
import type { CustomerLink } from '../../../client/link-resources.js';
import type { Schedule } from '../../../client/resources.js';
import { scheduleAddress } from '../addresses.js';
import { localDateText } from '../format.js';
import { type Content, type Html, html } from '../html.js';
import { csrfField, type View } from '../layout.js';
import type { Session } from '../session.js';
import { scheduleName } from '../words.js';

/** The button is shown by the browser's script. Without that, the text can be selected. */
export function copyField(id: string, label: string, url: string): Html {
  return html`<div class="copy">
    <div class="field">
      <label for="${id}">${label}</label>
      <input id="${id}" value="${url}" readonly />
    </div>
    <button class="button" type="button" data-copies="${id}" aria-live="polite" hidden>Copy</button>
  </div>`;
}

export function linkPage(schedule: Schedule, link: CustomerLink, sendsEmail: boolean, session: Session): View {
  const { id, customer, status } = schedule;
  const action = `${scheduleAddress(id)}/link`;
  const purpose =
    status === 'PENDING'
      ? 'With it, the customer enters their card. Send it now: a sign-up that is left unfinished expires before its link does.'
      : 'With it, the customer sees their payments, replaces their card and pays what is owed.';
  let sending: Content = html`<p class="muted">Email is not set up, so send the link yourself.</p>`;
  if (schedule.kind === 'PAYOUT') {
    sending = undefined;
  } else if (sendsEmail) {
    sending =
      customer?.email === undefined
        ? html`<p class="muted">The customer has no email address, so send the link yourself.</p>`
        : html`<form method="post" action="${action}/email">
            ${csrfField(session)}<input type="hidden" name="idempotencyKey" value="${randomUUID()}" />
            <button class="button primary">Email it to ${customer.email}</button>
          </form>`;
  }
  const body = html`<div class="narrow">
    <a class="back" href="${scheduleAddress(id)}">${scheduleName(schedule)}</a>
    <h1>Customer's link</h1>
    <p class="lead">${purpose}</p>
    <div class="stack">
      <section class="card stack">
        ${copyField('link', `Link, good until ${localDateText(link.expiresAt, schedule.schedule?.timeZone ?? 'UTC')}`, link.url)}
        ${sending}
      </section>
      <form class="card" method="post" action="${action}/revoke">
        ${csrfField(session)}
        <h2>Sent to the wrong person?</h2>
        <p>Anyone who has a link can open the page. Revoking ends every link made so far, those in emails too.</p>
        <p class="actions pages"><button class="button">Revoke all links</button></p>
      </form>
    </div>
  </div>`;
  return { title: "Customer's link", section: '/schedules', body };
}
