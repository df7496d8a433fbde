import type { Delivery, GatewayInfo } from '../../../client/admin-resources.js';
import type { Page } from '../../../client/resources.js';
import { address, scheduleAddress } from '../addresses.js';
import { grouped, timeText } from '../format.js';
import { type Content, type Html, html } from '../html.js';
import { csrfField, emptyState, type View } from '../layout.js';
import type { AttentionData, Case, CaseGroup } from '../page-data.js';
import type { Session } from '../session.js';
import { ATTENTION_WORDS, badge, scheduleName } from '../words.js';
import { counted } from '../../../schedule/text/words.js';
import { commandButtons, diagnose } from './cases.js';
import { may, type May } from '../../../api/roles.js';

export function attentionPage(
  { groups, gateways, webhooks }: AttentionData,
  isFiltered: boolean,
  session: Session,
): View {
  const keyMay: May = (right) => may(session.key, right);
  const cards = [
    gateways.length > 0 && gatewaysCard(gateways, keyMay('write')),
    ...groups.map((group) => groupCard(group, isFiltered, keyMay)),
    webhooks.data.length > 0 && webhooksCard(webhooks, session),
  ].filter((card) => card !== false);
  const allClear = isFiltered
    ? emptyState('No more of these', 'There may be others on the full list.')
    : emptyState(
        'Nothing needs attention',
        'No outcome is unknown, no schedule is suspended, and no gateway or webhook is failing.',
      );
  const body = html`${isFiltered && html`<a class="back" href="/attention">Everything that needs attention</a>`}
    <h1>Needs attention</h1>
    <div class="stack">${cards.length > 0 ? cards : html`<div class="card">${allClear}</div>`}</div>`;
  return { title: 'Needs attention', section: '/attention', body };
}

function card(heading: Content, rows: Html[], footer?: Content): Html {
  return html`<section class="card">
    <h2>${heading}</h2>
    <ul class="rows">
      ${rows}
    </ul>
    ${footer}
  </section>`;
}

function row(subject: Html, explanation: Html, actions: Content): Html {
  return html`<li class="case">
    <div>${subject}</div>
    <div>${explanation}</div>
    ${actions}
  </li>`;
}

function groupCard({ reason, count, cases, after }: CaseGroup, isFiltered: boolean, keyMay: May): Html {
  const more = address('/attention', { reason, after: isFiltered ? after : undefined });
  return card(
    html`${ATTENTION_WORDS[reason].title} <span class="count">${grouped(count)}</span>`,
    cases.map((entry) => caseRow(entry, keyMay)),
    after !== undefined &&
      html`<p class="more"><a href="${more}">${isFiltered ? 'Next page' : `See all ${grouped(count)}`}</a></p>`,
  );
}

function caseRow(entry: Case, keyMay: May): Html {
  const { schedule } = entry;
  const name = scheduleName(schedule);
  // It may have been put right since it was listed.
  const { cause = 'This has just been settled.', evidence, advice, remedies = [] } = diagnose(entry) ?? {};
  return row(
    html`<a class="name" href="${scheduleAddress(schedule.id)}">${name}</a
      >${name !== schedule.id && html`<small>${schedule.id}</small>`}`,
    html`<p>${cause} ${evidence !== '' && evidence !== undefined && html`<q>${evidence}</q>`}</p>
      <p class="muted">${advice}</p>`,
    commandButtons(schedule.id, entry.rehearsal.permitted(remedies, keyMay), {
      about: `for ${name}`,
      asRemedies: true,
    }),
  );
}

function gatewayAdvice({ status }: GatewayInfo): string {
  return status === 'HALTED'
    ? 'Nothing is sent to it. Have its credentials put right, then resume it.'
    : "Held-up payments are tried again by themselves. Check the provider's status; resuming tries them now.";
}

function resumeAddress(name: string): string {
  return address('/attention/resume', { gateway: name });
}

function gatewaysCard(gateways: GatewayInfo[], canWrite: boolean): Html {
  const rows = gateways.map((gateway) => {
    const { name, status, since, message } = gateway;
    const cause = status === 'HALTED' ? 'It rejected our credentials' : 'Calls to it began to fail';
    return row(
      html`<span class="name">${name}</span>
        ${badge(status === 'HALTED' ? ['Halted', 'bad'] : ['Failing', 'warning'])}`,
      html`<p>
          ${cause}${since !== null && ` on ${timeText(since, 'UTC')} UTC`}.
          ${message !== null && html`<q>${message}</q>`}
        </p>
        <p class="muted">${gatewayAdvice(gateway)}</p>`,
      canWrite &&
        html`<div class="actions">
          <a class="button" href="${resumeAddress(name)}">Resume<span class="unseen"> ${name}</span></a>
        </div>`,
    );
  });
  return card('Gateways', rows);
}

function webhooksCard({ data, nextCursor }: Page<Delivery>, session: Session): Html {
  const rows = data.map(({ id, endpoint, eventType, scheduleId, status, tries, lastResult, nextTryAt }) => {
    const next =
      status === 'FAILED' || nextTryAt === null
        ? 'It will not be tried again unless it is resent.'
        : `Next try: ${timeText(nextTryAt, 'UTC')} UTC.`;
    return row(
      html`<span class="name">${endpoint}</span><small>${eventType}</small>`,
      html`<p>
          A message about <a href="${scheduleAddress(scheduleId)}">${scheduleId}</a>
          ${lastResult === null ? 'is still waiting to be sent.' : html`has not arrived after ${counted(tries, 'try', 'tries')}. <q>${lastResult}</q>`}
        </p>
        <p class="muted">${next} Resend it once the receiving system is working.</p>`,
      may(session.key, 'write') &&
        html`<form class="actions" method="post" action="/attention/resend">
          ${csrfField(session)}<button class="button" name="delivery" value="${id}">
            Resend<span class="unseen"> ${eventType} about ${scheduleId}</span>
          </button>
        </form>`,
    );
  });
  const older =
    nextCursor !== null &&
    html`<p class="more"><a href="${address('/attention', { webhooks: nextCursor })}#webhooks">Older messages</a></p>`;
  return card(html`<span id="webhooks">Undelivered webhooks and emails</span>`, rows, older);
}

export function resumePage(gateway: GatewayInfo, overdue: number, session: Session): View {
  const title = `Resume ${gateway.name}`;
  const statement =
    overdue === 0
      ? html`<p class="statement">No money moves now: nothing on this gateway is overdue.</p>`
      : html`<p class="statement moves">
          What is overdue on ${counted(overdue, 'schedule')} will be sent to ${gateway.name} now.
        </p>`;
  const body = html`<div class="narrow">
    <a class="back" href="/attention">Needs attention</a>
    <h1>${title}</h1>
    <form class="card" method="post" action="${resumeAddress(gateway.name)}">
      ${csrfField(session)}
      <section class="consequences">
        <h2>What will happen</h2>
        ${statement}
        <p>Only what was already owed is sent. If the gateway rejects our credentials, it is halted again.</p>
      </section>
      <div class="actions">
        <button class="button primary">${title}</button><a class="button" href="/attention">Go back</a>
      </div>
    </form>
  </div>`;
  return { title, section: '/attention', body };
}
