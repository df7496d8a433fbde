import { operationToResolve } from '../../../schedule/machine/commands/episode-commands.js';
import { commandAddress, type CommandTarget, scheduleAddress } from '../addresses.js';
import { type Consequences, consequencesView } from '../consequences.js';
import { dateText, money, timeText } from '../format.js';
import { commandFields } from '../forms/command-form.js';
import type { Form, Submission } from '../forms/form.js';
import { type Content, type Html, html } from '../html.js';
import type { View } from '../layout.js';
import type { CommandData } from '../page-data.js';
import type { Session } from '../session.js';
import { COMMAND_WORDS, episodeName, inMerchantWords, scheduleName } from '../words.js';
import { capitalised } from '../../../schedule/text/words.js';

interface Confirmation extends CommandData {
  target: CommandTarget;
  form: Form;
  submission: Submission;
  /** Absent until the form is filled in well enough for the machine to accept it. */
  consequences: Consequences | undefined;
  /** Why the machine would refuse the form as it stands. */
  obstacle: string | undefined;
  session: Session;
}

function titleOf({ schedule }: CommandData, { type, episode = 0, refund }: CommandTarget): string {
  const part = refund === undefined ? '' : `refund ${refund} of `;
  return COMMAND_WORDS[type].title.replace('{episode}', part + episodeName(episode, schedule.kind));
}

function frame(data: CommandData, target: CommandTarget, content: Html): View {
  const { schedule, episode } = data;
  const title = titleOf(data, target);
  const subject =
    episode === undefined
      ? inMerchantWords(schedule.summary)
      : `${money(episode.amount, schedule.currency)}, due ${dateText(episode.date)}`;
  const body = html`<div class="narrow">
    <a class="back" href="${scheduleAddress(schedule.id)}">${scheduleName(schedule)}</a>
    <h1>${title}</h1>
    <p class="lead">${subject}</p>
    ${content}
  </div>`;
  return { title, section: '/schedules', body };
}

export function refusedCommandPage(data: CommandData, target: CommandTarget, refusal: string): View {
  const content = html`<div class="card">
    <p class="notice warning" id="problem">${inMerchantWords(refusal)}</p>
    <a class="button" href="${scheduleAddress(data.schedule.id)}">Back to the schedule</a>
  </div>`;
  return { ...frame(data, target, content), status: 409 };
}

/** What to search for in the gateway's portal. */
function callInDoubt({ schedule, episode, rehearsal: { state } }: CommandData, { refund }: CommandTarget): Content {
  const operation = episode && operationToResolve(state.operations, episode.index, refund);
  if (episode === undefined || operation === undefined) return undefined;
  const calls = { CHARGE: episode.attempts, CAPTURE: episode.captures, VOID: episode.voids, REFUND: episode.refunds };
  const call = calls[operation.type].find(({ number }) => number === operation.number);
  const { timeZone } = state.terms.definition;
  return (
    call &&
    html`<p class="notice info">
      Search ${schedule.gateway} for the reference <code>${call.reference}</code>:
      ${money(call.amount, schedule.currency)}, sent ${timeText(call.at, timeZone)} (${timeZone}).
    </p>`
  );
}

export function commandPage(confirmation: Confirmation): View {
  const { schedule, rehearsal, target, form, submission, consequences, obstacle, session } = confirmation;
  const fields = html`<div class="fields">
    ${commandFields(form, target, rehearsal)}
    ${form.input('reason', 'Reason', { hint: 'Optional. It is kept in the history.' })}
  </div>`;
  const buttons = html`<button
      class="button ${target.type === 'cancel' ? 'danger' : 'primary'}"
      name="intent"
      value="confirm"
    >
      ${capitalised(titleOf(confirmation, target))}
    </button>
    <a class="button" href="${scheduleAddress(schedule.id)}">Go back</a>`;
  const content = html`<form
    class="card"
    method="post"
    action="${commandAddress(schedule.id, target)}"
    autocomplete="off"
    novalidate
    data-previewed
  >
    ${submission.opening(session)} ${target.type === 'resolve' && callInDoubt(confirmation, target)} ${fields}
    <section class="consequences" aria-labelledby="consequences-heading">
      <h2 id="consequences-heading">What will happen</h2>
      <div id="consequences" aria-live="polite" data-live>
        ${
          consequences === undefined
            ? html`<p>${obstacle ?? 'Fill in the form to see what money will move.'}</p>`
            : consequencesView(consequences, schedule.kind)
        }
      </div>
    </section>
    ${submission.closing(form, consequences, buttons)}
  </form>`;
  return frame(confirmation, target, content);
}
