import type { CivilDate, Instant } from '../../schedule/civil-date.js';
import { localDateOf } from '../../schedule/zone.js';
import type { Account } from '../../service/customer-page/account.js';
import { dateText, money } from '../console/format.js';
import { html } from '../console/html.js';
import { action, type View } from './layout.js';

export function cancelPage({ schedule, owed, timeZone }: Account, on: CivilDate, link: string, now: Instant): View {
  const title = 'Cancel your plan?';
  const effect =
    on > localDateOf(now, timeZone)
      ? html`It ends on <strong>${dateText(on)}</strong>, when your next payment would be due. Nothing is charged from
          that day. Until then you can change your mind.`
      : html`Your next payment is due today, so it ends <strong>now</strong>. This cannot be undone.`;
  const body = html`<section>
    <h1>${title}</h1>
    <p>${effect}</p>
    ${owed !== undefined && html`<p>You will still owe ${money(owed, schedule.currency)}.</p>`}
    ${action(`${link}/cancel`, 'Cancel my plan', { fields: { on }, isMain: true })}
    <p><a href="${link}">Go back</a></p>
  </section>`;
  return { title, body };
}
