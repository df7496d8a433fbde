import { address, scheduleAddress } from '../addresses.js';
import { describeActor, describeEvent } from '../event-words.js';
import { timeText } from '../format.js';
import { type Choice, Form } from '../forms/form.js';
import { html } from '../html.js';
import { emptyState, type View } from '../layout.js';
import type { ActivityData, ActivityFilter } from '../staff-data.js';
import { scheduleName } from '../words.js';

export function activityPage({ events, after }: ActivityData, filter: ActivityFilter, keyNames: string[]): View {
  const { actor } = filter;
  const known = [...keyNames.flatMap((name) => [`console:${name}`, `key:${name}`]), 'customer'];
  const choices = [...new Set([...known, ...(actor === undefined ? [] : [actor])])].map((each): Choice => [
    each,
    describeActor(each),
  ]);
  const rows = events.map((event) => {
    const {
      scheduleId: id,
      state: { terms },
      data,
    } = event;
    return html`<li class="case">
      <div>
        <a class="name" href="${scheduleAddress(id)}#history"
          >${scheduleName({ id, customer: terms.customer ?? null })}</a
        >
        <small>${timeText(event.at, 'UTC')}</small>
      </div>
      <p>
        ${describeEvent(event, terms.kind, terms.definition.timeZone)}
        ${typeof data.note === 'string' && html`<q>${data.note}</q>`}
      </p>
      <p class="muted">${describeActor(event.actor)}</p>
    </li>`;
  });
  const body = html`<div class="heading">
      <div>
        <h1>Activity</h1>
        <p class="lead">What staff, programs, customers and gateways did, newest first. Times are in UTC.</p>
      </div>
    </div>
    <form class="filters" action="/activity">
      ${new Form(new URLSearchParams({ actor: actor ?? '' })).select('actor', 'Who', [['', 'Anyone'], ...choices])}
      <button class="button">Show</button>
    </form>
    <div class="card">
      ${
        rows.length > 0
          ? html`<ol class="rows activity">
              ${rows}
            </ol>`
          : emptyState('Nothing yet', 'Automatic payments are in the history of each schedule.')
      }
    </div>
    <p class="actions pages">
      ${filter.after !== undefined && html`<a class="button" href="${address('/activity', { actor })}">Latest</a>`}
      ${after !== undefined && html`<a class="button" href="${address('/activity', { actor, after })}">Older</a>`}
    </p>`;
  return { title: 'Activity', section: '/activity', body };
}
