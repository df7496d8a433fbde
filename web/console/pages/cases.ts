import { isCardCheck } from '../../../schedule/machine/state.js';
import { commandAddress, type CommandTarget } from '../addresses.js';
import { localDateText, minorMoney } from '../format.js';
import { type Content, type Html, html } from '../html.js';
import type { Case } from '../page-data.js';
import {
  ATTENTION_WORDS,
  COMMAND_WORDS,
  episodeName,
  gatewayWords,
  OPERATION_WORDS,
  STATUS_REASON_WORDS,
} from '../words.js';
import { capitalised } from '../../../schedule/text/words.js';

export interface Diagnosis {
  cause: string;
  /** The gateway's own words. May be empty. */
  evidence: string;
  advice: string;
  /** The likeliest first. */
  remedies: CommandTarget[];
  /** No remedy is to be highlighted. */
  isOpenChoice?: true;
}

/** Why a schedule needs attention, and which of the commands that it allows would put that right. */
export function diagnose({ schedule, rehearsal, cause: event }: Case): Diagnosis | undefined {
  const { attention, statusReason, kind, currency } = schedule;
  if (attention === null) return undefined;
  const { terms } = rehearsal.state;
  const operations = rehearsal.state.operations.filter((operation) => !isCardCheck(operation));
  const { advice } = ATTENTION_WORDS[attention];
  const evidence = event === undefined ? '' : gatewayWords(event.data);

  if (attention === 'BROKEN') {
    const remedies = rehearsal.allowed([{ type: 'cancel' }, { type: 'dismiss' }]);
    return { cause: 'Its next step could not be worked out.', evidence: schedule.broken ?? '', advice, remedies };
  }
  if (attention === 'SUSPENDED' && statusReason === 'CHARGEBACK') {
    return {
      cause: STATUS_REASON_WORDS.CHARGEBACK,
      evidence,
      advice: 'Speak to them before you continue: another charge may be disputed too.',
      remedies: rehearsal.allowed([{ type: 'cancel' }, { type: 'continue' }]),
      isOpenChoice: true,
    };
  }
  if (attention === 'SUSPENDED') {
    const needsCard = ['HARD_DECLINE', 'FAILURE_COUNT', 'PAYMENT_FAILED', 'INVALID_REQUEST'].includes(
      statusReason ?? '',
    );
    return {
      cause: statusReason === null ? '' : STATUS_REASON_WORDS[statusReason],
      evidence,
      advice: needsCard ? 'Ask the customer for another payment method. Nothing is charged meanwhile.' : advice,
      remedies: rehearsal.allowed(
        needsCard ? [{ type: 'update' }, { type: 'continue' }] : [{ type: 'continue' }, { type: 'cancel' }],
      ),
    };
  }
  const operation = operations.find(({ status, stuck }) =>
    attention === 'PENDING_STUCK' ? stuck : status === (attention === 'UNKNOWN' ? 'UNKNOWN' : 'AUTHORISED'),
  );
  if (operation !== undefined && ['UNKNOWN', 'PENDING_STUCK', 'AUTHORISATION_STUCK'].includes(attention)) {
    const { episode, type, number, amountMinor, startedAt } = operation;
    const name = episodeName(episode, kind);
    const subject = `${type === 'CHARGE' ? capitalised(name) : `A ${OPERATION_WORDS[type]} of ${name}`} (${minorMoney(amountMinor, currency)})`;
    const date = localDateText(startedAt, terms.definition.timeZone);
    const isUnknown = attention !== 'AUTHORISATION_STUCK';
    return {
      cause: isUnknown
        ? `${subject} was sent on ${date}, and we cannot tell whether it went through.`
        : `${subject} has been held since ${date}.`,
      evidence: gatewayWords(operation),
      advice,
      remedies: rehearsal.allowed(
        isUnknown
          ? [{ type: 'resolve', episode, refund: type === 'REFUND' ? number : undefined }]
          : [
              { type: 'capture', episode },
              { type: 'void', episode },
            ],
      ),
    };
  }
  const episode = event?.episode;
  const name = episode === undefined ? 'a payment' : episodeName(episode, kind);
  const { cause = `The gateway reported on ${name} after it had been settled otherwise.`, types = [] } =
    {
      PAID_TWICE: { types: ['refund'] as const },
      PAID_UNEXPECTEDLY: { types: ['refund'] as const },
      AMOUNT_DIFFERS: {
        cause: `The gateway moved another amount for ${name} than was asked.`,
        types: ['refund', 'retry'] as const,
      },
      PAYMENT_RETURNED: {
        cause: `The bank took back ${name} after it had been paid.`,
        types: ['retry', 'settle', 'skip'] as const,
      },
    }[attention as string] ?? {};
  const remedies =
    episode === undefined
      ? []
      : types.map((type) => ({ type, episode, label: type === 'skip' ? 'Write off' : undefined }));
  return { cause, evidence, advice, remedies: rehearsal.allowed([...remedies, { type: 'dismiss' }]) };
}

/** `about` tells one row's buttons from another's, for someone who hears them out of context. */
export function commandButtons(
  id: string,
  targets: CommandTarget[],
  { about = '', leads = false, asRemedies = false } = {},
  more?: Html | false,
): Content {
  if (targets.length === 0 && !more) return undefined;
  return html`<div class="actions">
    ${targets.map((target, at) => {
      const verb = asRemedies && target.type === 'update' ? 'New payment method' : COMMAND_WORDS[target.type].button;
      const label = target.refund === undefined ? (target.label ?? verb) : `Resolve refund ${target.refund}`;
      return html`<a class="button ${leads && at === 0 && 'primary'}" href="${commandAddress(id, target)}"
        >${label}${about !== '' && html`<span class="unseen"> ${about}</span>`}</a
      >`;
    })}${more}
  </div>`;
}
