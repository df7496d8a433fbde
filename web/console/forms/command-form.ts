import { commandSchemas } from '../../../schedule/input/command-schemas.js';
import { compact } from '../../../schedule/input/json.js';
import { InvalidInputError } from '../../../schedule/invalid-input.js';
import { plannedChanges } from '../../../schedule/machine/bookings.js';
import type { ScheduleState } from '../../../schedule/machine/state.js';
import { capitalised } from '../../../schedule/text/words.js';
import type { CommandTarget } from '../addresses.js';
import type { Rehearsal } from '../rehearsal.js';
import type { Content } from '../html.js';
import { BOOKING_WORDS, nounOf } from '../words.js';
import { AMOUNT, type Choice, DATE, type Form, given } from './form.js';
import { updateFields, updateInput } from './update-form.js';

/** The command's input, as the API would be given it. */
export function commandInput({ type, episode, refund }: CommandTarget, values: URLSearchParams): object {
  if (type === 'update') return updateInput(values);
  const fields = Object.fromEntries(Object.keys(commandSchemas[type].shape).map((name) => [name, given(values, name)]));
  if (type === 'cancel' && values.get('atPeriodEnd') === 'true') {
    if (fields.on !== undefined) throw InvalidInputError.at('on', 'give a date or the end of the period, not both');
    fields.on = 'PERIOD_END';
  }
  return compact({ ...fields, episode, refund });
}

export function commandFields(form: Form, target: CommandTarget, { state }: Rehearsal): Content {
  const { currency, kind } = state.terms;
  const noun = nounOf(kind);
  switch (target.type) {
    case 'pause':
      return [
        form.input('from', 'Begin on', { ...DATE, hint: 'Leave it empty to begin now.' }),
        form.input('until', 'Continue by itself on', {
          ...DATE,
          hint: 'Leave it empty to pause until further notice.',
        }),
        missedField(form, state, 'fall due during the pause'),
      ];
    case 'continue':
      return [
        missedField(form, state, 'fell due while it was stopped'),
        state.hardDeclined !== undefined &&
          form.choices('checkbox', 'force', 'The bank declined this payment method for good', [
            [
              'true',
              'Use it again anyway',
              'Card schemes fine further attempts. Changing the payment method is safer.',
            ],
          ]),
      ];
    case 'update':
      return updateFields(form, state, missedField(form, state, 'fell due while it was stopped'));
    case 'resolve':
      return [
        form.choices('radio', 'outcome', "What does the gateway's portal show?", outcomeChoices(target, state)),
        form.input('gatewayId', "The gateway's id for it", { hint: 'Optional. A later refund may need it.' }),
      ];
    case 'capture':
    case 'refund':
      return form.input('amount', `Amount (${currency})`, {
        ...AMOUNT,
        hint: `Leave it empty to ${target.type} it all.`,
      });
    case 'settle':
      return [
        form.input('amount', `Amount (${currency})`, { ...AMOUNT, hint: 'Leave it empty if all the rest was paid.' }),
        form.input('method', 'How it was paid', { hint: 'Optional. Such as bank transfer or cash.' }),
      ];
    case 'withdraw':
      return form.select('change', 'What to withdraw', [
        ['', 'Everything that is booked'],
        ...[...new Set(plannedChanges(state).map(({ change }) => change))].map((change): Choice => [
          change,
          capitalised(BOOKING_WORDS[change]),
        ]),
      ]);
    case 'cancel':
      return [
        form.input('on', 'Cancel on', { ...DATE, hint: 'Leave it empty to cancel now.' }),
        form.choices('checkbox', 'atPeriodEnd', 'Or wait', [
          ['true', 'Until the end of the period', `It ends on the date of the next ${noun}, which is not charged.`],
        ]),
      ];
    case 'dismiss':
    case 'skip':
    case 'retry':
    case 'void':
      return undefined;
  }
}

function missedField(form: Form, { terms, stop }: ScheduleState, when: string): Content {
  const isInstalments = terms.definition.totalAmountMinor !== undefined;
  const usual =
    stop?.pause?.missed === undefined ? (isInstalments ? 'keep them' : 'skip them') : 'as chosen for the pause';
  const choices: Choice[] = [
    ['', `The usual: ${usual}`],
    ['SKIP', 'Skip them'],
    ['CHARGE', 'Charge them all on continuing'],
    ['DEFER', 'Move them to the end of the plan'],
  ];
  return form.select('missed', `${terms.kind === 'PAYOUT' ? 'Payouts' : 'Payments'} that ${when}`, choices);
}

function outcomeChoices({ episode, refund }: CommandTarget, { operations }: ScheduleState): Choice[] {
  const isAttempt =
    refund === undefined &&
    !operations.some(({ type, episode: index }) => index === episode && (type === 'CAPTURE' || type === 'VOID'));
  const missing: Choice = ['NOT_SENT', 'There is no trace of it', 'It never reached the gateway.'];
  if (!isAttempt) {
    return [
      ['PAID', 'It went through', 'The gateway carried it out.'],
      ['HARD_DECLINE', 'It was refused', 'Nothing moved.'],
      missing,
    ];
  }
  return [
    ['PAID', 'It was paid', 'The money moved.'],
    ['SOFT_DECLINE', 'It was declined', 'Such as for insufficient funds. It may be retried.'],
    ['HARD_DECLINE', 'It was declined for good', 'Such as a stolen card or a closed account.'],
    missing,
  ];
}
