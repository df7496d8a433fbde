import { type Consequences, moneyStatement } from '../consequences.js';
import type { Form, Submission } from '../forms/form.js';
import { scheduleFields } from '../forms/schedule-fields.js';
import { calendarView, type PlanPreview, WHAT_IF_CHOICES, whatIfView } from '../forms/schedule-preview.js';
import { type Content, html } from '../html.js';
import type { View } from '../layout.js';
import type { Session } from '../session.js';
import type { Namesake } from '../../../service/staff/same-customer.js';
import { scheduleAddress } from '../addresses.js';
import { inMerchantWords, SCHEDULE_LABELS, scheduleName } from '../words.js';

interface NewSchedule {
  session: Session;
  gateways: string[];
  form: Form;
  submission: Submission;
  plan?: PlanPreview;
  duplicates?: Namesake[];
  /** Present once the whole form is valid. */
  consequences?: Consequences;
}

export function newSchedulePage({
  session,
  gateways,
  form,
  submission,
  plan,
  consequences,
  duplicates = [],
}: NewSchedule): View {
  const fields = scheduleFields(form, gateways);
  const waiting = html`<p class="muted">Give an amount, a currency and the dates to see this.</p>`;
  const [first] = consequences?.later ?? [];
  const body = html`<h1>New schedule</h1>
    <form class="creation" method="post" action="/new" autocomplete="off" novalidate data-previewed>
      ${submission.opening(session)}
      <div class="stack">${fields}</div>
      <div class="stack previews">
        <section class="card">
          <h2>Calendar preview</h2>
          <div id="calendar-preview" data-live>${plan ? calendarView(plan) : waiting}</div>
        </section>
        <section class="card">
          <h2>Try out a decline</h2>
          ${form.select('whatIf', 'What if', WHAT_IF_CHOICES)}
          <div id="what-if" data-live>${plan ? whatIfView(plan) : waiting}</div>
        </section>
      </div>
      <section class="card consequences">
        <h2>What will happen</h2>
        <div id="consequences" aria-live="polite" data-live>
          ${
            consequences === undefined
              ? html`<p>Fill in the form to see what money will move.</p>`
              : [
                  moneyStatement(consequences),
                  consequences.notes.map((note) => html`<p>${note}</p>`),
                  first !== undefined && html`<p>Next, on ${first}.</p>`,
                ]
          }
          ${duplicateWarning(duplicates)}
        </div>
        ${submission.closing(form, consequences, html`<button class="button primary" name="intent" value="confirm">Create schedule</button>`)}
      </section>
    </form>`;
  return { title: 'New schedule', section: '/new', body };
}

function duplicateWarning(duplicates: Namesake[]): Content {
  const lines = duplicates.map(
    ({ schedule, shares }) =>
      html`<li>
        <a href="${scheduleAddress(schedule.id)}" target="_blank">${scheduleName(schedule)}</a>, with the same
        ${shares}: ${inMerchantWords(schedule.summary)} (${SCHEDULE_LABELS[schedule.status][0].toLowerCase()})
      </li>`,
  );
  return (
    lines.length > 0 &&
    html`<div class="notice warning" id="duplicates">
      <strong>This customer may already have a schedule. If you create another, both will be charged.</strong>
      <ul>
        ${lines}
      </ul>
    </div>`
  );
}
