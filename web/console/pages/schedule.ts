import { describeRetry } from '../../../schedule/describe.js';
import { isZero } from '../../../schedule/input/definition-rules.js';
import { nextAttempt, nextWakeAt } from '../../../schedule/machine/outlook.js';
import { customerAddress, scheduleAddress } from '../addresses.js';
import { describeActor, describeEvent, describePlanned } from '../event-words.js';
import { minorMoney, money, timeText } from '../format.js';
import { type Content, type Html, html } from '../html.js';
import type { View } from '../layout.js';
import type { ScheduleData, TimelineOptions } from '../page-data.js';
import { ATTENTION_WORDS, inMerchantWords, nounOf, statusBadges, scheduleName, STATUS_REASON_WORDS } from '../words.js';
import { commandButtons, diagnose } from './cases.js';
import { timeline } from './timeline.js';
import type { May } from '../../../api/roles.js';
import type { ScheduleEvent } from '../../../client/resources.js';
import { describeCard } from '../../../schedule/text/card.js';
import { copyField } from './link.js';

interface Surroundings {
  options: TimelineOptions;
  may: May;
  workflowUrl: string | undefined;
}

export function schedulePage(data: ScheduleData, { options, may, workflowUrl }: Surroundings): View {
  const { schedule, rehearsal } = data;
  const title = scheduleName(schedule);
  const isBusy =
    (nextWakeAt(rehearsal.state) ?? Infinity) <= rehearsal.now ||
    data.past.some(({ status }) => status === 'PROCESSING');
  const body = html`<a class="back" href="/schedules">Schedules</a>
    <div class="heading">
      <div>
        <div class="titled">
          <h1>${title}</h1>
          ${statusBadges(schedule)}
        </div>
        <p class="terms">${inMerchantWords(schedule.summary)}</p>
        <p class="muted">${outlook(data)} ${isBusy && html`<a href="${scheduleAddress(schedule.id)}">Refresh</a>`}</p>
      </div>
      ${commandButtons(schedule.id, rehearsal.permitted(rehearsal.scheduleCommands(), may), {}, linkButton(data, may))}
    </div>
    ${trouble(data, may)} ${hostedLink(data)} ${bookings(data)}
    <div class="columns">
      <div class="stack">${timeline(data, options, may)}</div>
      <div class="stack">
        ${balanceCard(data)} ${details(data, workflowUrl)} ${labels(data)} ${history(data, options)}
      </div>
    </div>`;
  return { title, section: '/schedules', body };
}

function outlook({ schedule, rehearsal: { state } }: ScheduleData): string {
  const { status, statusReason, pausedUntil, kind, currency } = schedule;
  const { timeZone } = state.terms.definition;
  if (status === 'PENDING') return 'Waiting for the customer to finish the initial payment.';
  if (status === 'PAUSED')
    return pausedUntil === null
      ? 'Paused until someone continues it.'
      : `Paused until ${timeText(pausedUntil, timeZone)}.`;
  if (status === 'CANCELLED' && statusReason !== null) return STATUS_REASON_WORDS[statusReason];
  const next = nextAttempt(state);
  if (next === undefined) return '';
  const what = next.trigger === 'RETRY' ? 'retry' : nounOf(kind);
  return `Next ${what}: ${minorMoney(next.amountMinor, currency)} on ${timeText(next.at, timeZone)}.`;
}

function trouble(data: ScheduleData, may: May): Content {
  const { id, attention } = data.schedule;
  const diagnosis = diagnose(data);
  if (attention === null || diagnosis === undefined) return undefined;
  const { cause, evidence, advice, remedies, isOpenChoice } = diagnosis;
  return html`<section class="notice bad trouble">
    <div>
      <h2>${ATTENTION_WORDS[attention].title}</h2>
      <p>${cause} ${evidence !== '' && html`<q>${evidence}</q>`}</p>
      <p>${advice}</p>
    </div>
    ${commandButtons(id, data.rehearsal.permitted(remedies, may), { leads: isOpenChoice !== true, asRemedies: true })}
  </section>`;
}

function linkButton({ schedule: { id, kind }, isErased }: ScheduleData, may: May): Html | false {
  const isOffered = !isErased && may(kind === 'PAYOUT' ? 'payouts' : 'link');
  return isOffered && html`<a class="button" href="${scheduleAddress(id)}/link">Customer's link</a>`;
}

function hostedLink({ schedule: { redirect } }: ScheduleData): Content {
  return (
    redirect?.url !== undefined &&
    html`<section class="notice info">
      ${copyField('hosted-page', "The gateway's page, where the customer enters their card", redirect.url)}
    </section>`
  );
}

function labels({ schedule: { metadata } }: ScheduleData): Content {
  const facts = Object.entries(metadata).map(
    ([name, value]) =>
      html`<dt>${name}</dt>
        <dd>${value}</dd>`,
  );
  return (
    facts.length > 0 &&
    html`<section class="card" id="labels">
      <h2>Labels</h2>
      <dl class="facts">${facts}</dl>
    </section>`
  );
}

function bookings({ schedule: { planned }, rehearsal: { state } }: ScheduleData): Content {
  const changes = planned.map((change) => describePlanned(change, state.terms.definition.timeZone));
  return changes.length > 0 && html`<p class="notice info" id="booked">Booked: ${changes.join('; ')}.</p>`;
}

function balanceCard({ schedule: { balance, currency, broken } }: ScheduleData): Html {
  const ifAny = (amount: string): string | null => (isZero(amount) ? null : amount);
  const places: [string, string | null][] = [
    ['Paid', balance.paid],
    ['Owed', balance.owed],
    ['In progress', ifAny(balance.processing)],
    ['Skipped', ifAny(balance.skipped)],
    ['Still to come', balance.remaining],
    ['Refunded', ifAny(balance.refunded)],
    ['Charged back', ifAny(balance.chargedBack)],
    ['Overpaid', ifAny(balance.overpaid)],
  ];
  return html`<section class="card" id="balance">
    <h2>Balance</h2>
    ${broken !== null && html`<p class="muted">It may be incomplete while the schedule cannot be processed.</p>`}
    <dl class="facts">
      ${places.map(
        ([name, amount]) =>
          amount !== null &&
          html`<dt>${name}</dt>
            <dd>${money(amount, currency)}</dd>`,
      )}
    </dl>
  </section>`;
}

/** The instrument and the gateway's options are left out on purpose: whoever reads a token can charge it. */
function details({ schedule, rehearsal: { state } }: ScheduleData, workflowUrl: string | undefined): Html {
  const { id, customer, gateway, card, capture, instrument, createdAt } = schedule;
  const { timeZone, timeOfDay, merchantRef, description } = state.terms.definition;
  const customerUrl = customerAddress(schedule);
  const facts: [string, Content][] = [
    ['Schedule id', id],
    ['Email', customer?.email?.split(/(?=@)/).map((part) => html`${part}<wbr />`)],
    ['Customer ref.', customer?.reference],
    ['Gateway', gateway],
    ['Payment method', instrument === null ? 'None' : card === null ? 'Stored at the gateway' : describeCard(card)],
    ['Capture', capture === 'MANUAL' ? 'By hand' : undefined],
    ['Charged at', `${timeOfDay.slice(0, 5)}, ${timeZone}`],
    ['If declined', inMerchantWords(describeRetry(state.terms))],
    ['Payment ref.', merchantRef],
    ['Description', description],
    ['Created', timeText(createdAt, timeZone)],
  ];
  return html`<section class="card">
    <h2>Details</h2>
    <dl class="facts">
      ${facts.map(
        ([name, value]) =>
          value !== undefined &&
          html`<dt>${name}</dt>
            <dd>${value}</dd>`,
      )}
    </dl>
    ${customerUrl !== undefined && html`<p class="more"><a href="${customerUrl}">All this customer's schedules</a></p>`}
    ${workflowUrl !== undefined && html`<p class="more"><a href="${workflowUrl}" rel="noreferrer">Open the workflow in Temporal</a></p>`}
  </section>`;
}

function history(
  { schedule, rehearsal, requests, history: { data, nextCursor } }: ScheduleData,
  options: TimelineOptions,
): Html {
  const { timeZone } = rehearsal.state.terms.definition;
  const link = (cursor: string | undefined, text: string): Html =>
    html`<a href="${scheduleAddress(schedule.id, { history: cursor })}#history">${text}</a>`;
  return html`<section class="card" id="history">
    <h2>History</h2>
    <p class="muted">Times on this page are in ${timeZone}.</p>
    <ol class="rows history">
      ${data.map(
        (event) =>
          html`<li>
            ${describeEvent(event, schedule.kind, timeZone)}
            ${typeof event.data.note === 'string' && html`<q>${event.data.note}</q>`}
            <small>${timeText(event.at, timeZone)} · ${describeActor(actorBehind(event, requests))}</small>
          </li>`,
      )}
    </ol>
    <p class="more">
      ${options.historyCursor !== undefined && link(undefined, 'Latest history')}
      ${nextCursor !== null && link(nextCursor, 'Older history')}
    </p>
  </section>`;
}

/** The workflow records the outcome of a call that a person asked for. It is still that person's doing. */
function actorBehind({ actor, episode, type, data }: ScheduleEvent, requests: ScheduleEvent[]): string {
  if (actor !== 'workflow' || !type.startsWith('payment.') || data.reference === undefined) return actor;
  return (
    requests.find((request) => request.episode === episode && request.data.reference === data.reference)?.actor ?? actor
  );
}
