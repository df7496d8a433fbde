import type { Attempt, Episode, FollowUp } from '../../../client/resources.js';
import { scheduleAddress } from '../addresses.js';
import { money, timeText, weekdayText } from '../format.js';
import { type Content, type Html, html } from '../html.js';
import type { ScheduleData, TimelineOptions } from '../page-data.js';
import {
  badge,
  EPISODE_LABELS,
  EPISODE_REASON_WORDS,
  episodeName,
  gatewayWords,
  type Label,
  nounOf,
  OUTCOME_WORDS,
} from '../words.js';
import { capitalised } from '../../../schedule/text/words.js';
import { isZero } from '../../../schedule/input/definition-rules.js';
import { commandButtons } from './cases.js';
import type { May } from '../../../api/roles.js';

const STOP_LABELS: Record<NonNullable<Episode['stoppedBy']>, Label> = {
  PAUSE: ['In a pause', 'warning'],
  SUSPENSION: ['On hold', 'warning'],
  CANCEL: ['After cancellation', 'quiet'],
};

export function timeline(data: ScheduleData, options: TimelineOptions, may: May): Content {
  const { schedule, past, earlier, movedIn, coming, hasMoreComing } = data;
  const { id, status, kind } = schedule;
  const nouns = `${nounOf(kind)}s`;
  const entries = (episodes: Episode[]): Html =>
    html`<ol class="rows timeline">
      ${episodes.map((episode) => entry(data, episode, may))}
    </ol>`;
  return [
    html`<section class="card">
      <h2>${capitalised(nouns)} so far</h2>
      ${past.length > 0 ? entries(past) : movedIn === undefined && html`<p class="muted">None has fallen due yet.</p>`}
      ${
        movedIn !== undefined &&
        html`<p class="muted" id="moved-in">
          ${capitalised(nouns)} 1 to ${movedIn} came before this schedule took over, and are not charged here.
          <a href="${scheduleAddress(id, { before: movedIn + 1 })}">Show them</a>
        </p>`
      }
      <p class="more">
        ${options.before !== undefined && html`<a href="${scheduleAddress(id)}">Latest ${nouns}</a>`}
        ${earlier !== undefined && html`<a href="${scheduleAddress(id, { before: earlier })}">Earlier ${nouns}</a>`}
      </p>
    </section>`,
    coming.length > 0 &&
      html`<section class="card" id="coming">
        <h2>Coming ${nouns}</h2>
        ${(status === 'PAUSED' || status === 'SUSPENDED') && html`<p class="muted">None is charged while the schedule is ${status.toLowerCase()}.</p>`}
        ${data.rehearsal.state.episodes.some((open) => open.status === 'RETRYING') && html`<p class="muted">The retry above may move or skip some of these.</p>`}
        ${entries(coming)}
        ${
          hasMoreComing &&
          html`<p class="more">
            ${options.moreComing === true ? 'More follow.' : html`<a href="${scheduleAddress(id, { coming: 'more' })}#coming">Show more dates</a>`}
          </p>`
        }
      </section>`,
  ];
}

function labelOf({ status, attempts, reason, refunds, refundableAmount, refundedAmount, stoppedBy }: Episode): Label {
  if (stoppedBy !== null) return STOP_LABELS[stoppedBy];
  if (status === 'FAILED' && reason === 'RETURNED') return ['Returned', 'bad'];
  const last = attempts.at(-1);
  if (status === 'PROCESSING' && last?.authorised === true) return ['Held', 'info'];
  if (status === 'PROCESSING' && last?.outcome === 'UNKNOWN') return ['Outcome unknown', 'bad'];
  if (reason === 'CHARGEBACK') return ['Charged back', 'bad'];
  if (isZero(refundedAmount)) return EPISODE_LABELS[status];
  if (refunds.some((refund) => ['PROCESSING', 'PENDING', 'UNKNOWN'].includes(refund.status)))
    return ['Refunding', 'warning'];
  return [isZero(refundableAmount) ? 'Refunded' : 'Partly refunded', 'info'];
}

function entry({ schedule, rehearsal }: ScheduleData, episode: Episode, may: May): Html {
  const { index, date, amount, currency, reason, nextRetryAt } = episode;
  const { timeZone } = rehearsal.state.terms.definition;
  const name = episodeName(index, schedule.kind);
  const label = labelOf(episode);
  const call = (
    what: string,
    { at, reference, gatewayId, resolvedByPerson, ...rest }: Attempt | FollowUp,
    outcome: string,
  ): [string, Html] => {
    const words = gatewayWords(rest);
    const line = html`<li>
      <details>
        <summary>
          <span class="muted">${timeText(at, timeZone)}</span> ${what}:
          ${outcome}${resolvedByPerson && ', as recorded by a person'}. ${words !== '' && html`<q>${words}</q>`}
        </summary>
        <p class="muted">
          Reference <code>${reference}</code>${gatewayId !== null && html`, the gateway's id <code>${gatewayId}</code>`}
        </p>
      </details>
    </li>`;
    return [at, line];
  };
  const followUps = (what: string, calls: FollowUp[]): [string, Html][] =>
    calls.map((each) =>
      call(
        `${what} of ${money(each.amount, currency)}`,
        each,
        each.madeAtGateway ? "made in the gateway's own portal" : OUTCOME_WORDS[each.status],
      ),
    );
  const calls = [
    ...episode.attempts.map((attempt) =>
      call(
        `Attempt ${attempt.number}`,
        attempt,
        attempt.authorised ? 'held' : OUTCOME_WORDS[attempt.outcome ?? 'PROCESSING'],
      ),
    ),
    ...followUps('Capture', episode.captures),
    ...followUps('Release', episode.voids),
    ...followUps('Refund', episode.refunds),
  ].sort(([first], [second]) => Date.parse(first) - Date.parse(second));
  // A decline is already told by its attempt.
  const why =
    reason !== null && !['DECLINED', 'HARD_DECLINE', 'CHARGEBACK'].includes(reason) && EPISODE_REASON_WORDS[reason];
  const parts = Object.entries({
    'paid another way': episode.settledAmount,
    returned: episode.returnedAmount,
    'charged back': episode.chargedBackAmount,
    'still owed': episode.owedAmount,
  }).flatMap(([words, part]) => (isZero(part) || part === amount ? [] : [`${money(part, currency)} ${words}.`]));
  const isRetryPlanned = nextRetryAt !== null && schedule.status === 'ACTIVE';

  return html`<li class="${label[1]}">
    <div class="episode">
      <h3>${capitalised(name)} <small>${weekdayText(date)}</small></h3>
      <span>${badge(label)}</span>
      <span class="number">${money(amount, currency)}</span>
      ${episode.stoppedBy !== 'CANCEL' && commandButtons(schedule.id, rehearsal.permitted(rehearsal.episodeCommands(index), may), { about: name })}
    </div>
    ${
      (calls.length + parts.length > 0 || why !== false) &&
      html`<ul class="calls">
        ${why !== false && html`<li class="muted">${capitalised(why)}.</li>`} ${calls.map(([, line]) => line)}
        ${parts.length > 0 && html`<li>${parts.join(' ')}</li>`}
        ${isRetryPlanned && html`<li><strong>Next retry: ${timeText(nextRetryAt, timeZone)}</strong></li>`}
      </ul>`
    }
  </li>`;
}
