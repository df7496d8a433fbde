import { DAY_MS, type Instant } from '../../../schedule/civil-date.js';
import { describeRetry } from '../../../schedule/describe.js';
import { parseRequest } from '../../../schedule/input/request.js';
import { parseScenario } from '../../../schedule/input/scenario.js';
import { InvalidInputError } from '../../../schedule/invalid-input.js';
import { type Preview, preview } from '../../../schedule/preview.js';
import { simulate, type Simulation } from '../../../schedule/simulate.js';
import type { Terms } from '../../../schedule/terms.js';
import type { Outcome } from '../../../schedule/vocabulary.js';
import { describeEvent } from '../event-words.js';
import { localDateText, money, weekdayText } from '../format.js';
import { type Html, html } from '../html.js';
import { inMerchantWords, nounOf } from '../words.js';
import type { Choice } from './form.js';
import { planFrom } from './schedule-request.js';

const DATES_SHOWN = 12;
const STEPS_SHOWN = 9;
const LEAST_WHAT_IF_MS = 100 * DAY_MS;

const declines = (count: number): Outcome[] => Array<Outcome>(count).fill('SOFT_DECLINE');
const WHAT_IFS: { choice: Choice; outcomes: Outcome[] }[] = [
  { choice: ['once', 'The first attempt is declined'], outcomes: declines(1) },
  { choice: ['thrice', 'The first three are declined'], outcomes: declines(3) },
  { choice: ['always', 'Every attempt is declined'], outcomes: declines(200) },
  { choice: ['stolen', 'The card is reported stolen'], outcomes: ['HARD_DECLINE'] },
];
export const WHAT_IF_CHOICES = WHAT_IFS.map(({ choice }) => choice);

export interface PlanPreview {
  terms: Terms;
  calendar: Preview;
  whatIf: Simulation;
}

/** Undefined until the amount and the dates make sense. The whole request's check reports why. */
export function previewPlan(values: URLSearchParams, now: Instant): PlanPreview | undefined {
  try {
    const plan = planFrom(values);
    const { terms } = parseRequest(plan, { offline: true });
    const calendar = preview(terms, now, DATES_SHOWN);
    const dueTimes = calendar.episodes.map(({ dueAt }) => Date.parse(dueAt));
    const until = Math.max(Math.max(now, dueTimes[0] ?? now) + LEAST_WHAT_IF_MS, dueTimes[3] ?? now);
    const { outcomes = [] } = WHAT_IFS.find(({ choice }) => choice[0] === values.get('whatIf')) ?? {};
    // The what-if is about retries, which an initial payment never has.
    const signUp: Outcome[] = terms.initialPayment === undefined ? [] : ['PAID'];
    const scenario = parseScenario({ ...plan, outcomes: [...signUp, ...outcomes] }, { now });
    return { terms, calendar, whatIf: simulate({ ...scenario, until }) };
  } catch (error) {
    if (error instanceof InvalidInputError) return undefined;
    throw error;
  }
}

export function calendarView({ terms, calendar }: PlanPreview): Html {
  const { summary, warnings, episodes, currency, more, timeZone } = calendar;
  return html`<p class="terms">${inMerchantWords(summary)}</p>
    ${warnings.map((warning) => html`<p class="notice warning">${inMerchantWords(warning)}</p>`)}
    <table class="compact">
      <thead>
        <tr>
          <th scope="col">No.</th>
          <th scope="col">Date</th>
          <th scope="col" class="number">Amount</th>
        </tr>
      </thead>
      <tbody>
        ${episodes.map(
          ({ index, date, amount, status }) =>
            html`<tr>
              <td>${index}</td>
              <td>${weekdayText(date)}</td>
              <td class="number">${status === 'SKIPPED' ? 'Skipped' : money(amount, currency)}</td>
            </tr>`,
        )}
      </tbody>
    </table>
    <p class="muted">
      ${more && `More ${nounOf(terms.kind)}s follow. `}Each at ${terms.definition.timeOfDay.slice(0, 5)}, ${timeZone}.
    </p>`;
}

export function whatIfView({ terms, whatIf }: PlanPreview): Html {
  const steps = whatIf.events.filter(({ type }) => type !== 'schedule.created').slice(0, STEPS_SHOWN);
  return html`<p class="muted">${inMerchantWords(describeRetry(terms))}.</p>
    <ol class="steps">
      ${steps.map(
        (event) =>
          html`<li>
            <span class="muted">${localDateText(event.at, whatIf.timeZone)}</span>
            <span>${describeEvent(event, terms.kind, whatIf.timeZone)}</span>
          </li>`,
      )}
    </ol>`;
}
