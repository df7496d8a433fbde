import { compact } from '../../../schedule/input/json.js';
import { InvalidInputError } from '../../../schedule/invalid-input.js';
import { hasEnded, type ScheduleState } from '../../../schedule/machine/state.js';
import { type Content, type Html, html } from '../html.js';
import { nounOf } from '../words.js';
import { AMOUNT, DATE, type Form, given, WHOLE_NUMBER } from './form.js';
import {
  instrumentControl,
  instrumentFrom,
  instrumentSourceField,
  tokenDetailsField,
  tokenField,
} from './payment-method.js';
import { failureField, units, waitsField } from './schedule-fields.js';
import { unlessEmpty, wordsIn } from './schedule-request.js';

// The form for `update`. A field that is left empty changes nothing.

export function updateFields(form: Form, state: ScheduleState, missedField: Content): Content {
  const { currency, kind } = state.terms;
  const noun = nounOf(kind);
  const isRunning = !hasEnded(state);
  const more = (summary: string, names: string[], fields: Content): Html =>
    html`<details class="wide" ${names.some((name) => given(form.values, name) !== undefined) && 'open'}>
      <summary>${summary}</summary>
      <div class="fields">${fields}</div>
    </details>`;
  return [
    state.status !== 'CANCELLED' && [
      tokenField(form, 'New payment token'),
      instrumentSourceField(form),
      form.choices('checkbox', 'collect', 'What is owed', [
        ['true', 'Collect it now', 'Each is tried once, oldest first. A suspension that declines caused is lifted.'],
      ]),
      state.status === 'SUSPENDED' && missedField,
    ],
    isRunning && [
      form.input('amount', `New amount (${currency})`, { ...AMOUNT, hint: `For every ${noun} not yet due.` }),
      form.input('from', 'The new amount applies from', { ...DATE, hint: 'Leave it empty for today.' }),
      form.input('nextDate', `Move the next ${noun} to`, { ...DATE, hint: 'Later dates are counted from it.' }),
      more(
        'New dates',
        ['quantity', 'unit', 'daysOfMonth', 'fixed'],
        [
          form.input('quantity', 'Every', WHOLE_NUMBER),
          form.select('unit', 'Period', [['', 'As now'], ...units('DAY', 'WEEK', 'MONTH', 'YEAR')]),
          form.input('daysOfMonth', 'Or on these days of the month', {
            hint: 'Such as 1, 15. Use 31 for the last day.',
          }),
          form.textarea('fixed', 'Or on a list of dates', { hint: 'One on each line, such as 2027-01-31.' }),
        ],
      ),
      more('Retries', ['after', 'onFailure'], [waitsField(form), failureField(form, 'As now')]),
    ],
    more(
      'Customer and labels',
      ['customerName', 'email', 'reference', 'metadata'],
      [
        form.input('customerName', 'Name'),
        form.input('email', 'Email', { attributes: html`type="email"` }),
        form.input('reference', 'Customer reference'),
        form.textarea('metadata', 'Labels', {
          hint: 'One name=value on each line. With no value, the label is removed.',
        }),
      ],
    ),
    state.status !== 'CANCELLED' && more('The gateway needs more than a token', [], tokenDetailsField(form)),
  ];
}

export function updateInput(values: URLSearchParams): object {
  const text = (name: string): string | undefined => given(values, name);
  const plain = ['reason', 'instrumentFrom', 'collect', 'missed', 'amount', 'from', 'nextDate'];
  return compact({
    ...Object.fromEntries(plain.map((name) => [name, text(name)])),
    instrument: instrumentFrom(values),
    calendar: unlessEmpty({
      frequency: unlessEmpty({ unit: text('unit'), quantity: text('quantity') }),
      pattern: unlessEmpty({ daysOfMonth: wordsIn(values, 'daysOfMonth') }),
      fixed: wordsIn(values, 'fixed'),
    }),
    schedule: unlessEmpty({ retry: unlessEmpty({ after: wordsIn(values, 'after'), onFailure: text('onFailure') }) }),
    customer: unlessEmpty({ name: text('customerName'), email: text('email'), reference: text('reference') }),
    metadata: labelsFrom(text('metadata')),
  });
}

function labelsFrom(lines: string | undefined): Record<string, string | null> | undefined {
  const labels = lines?.split(/\s*\n\s*/).map((line, index): [string, string | null] => {
    const [, name, value] = /^([^=]+)=(.*)$/.exec(line) ?? [];
    if (name !== undefined && value !== undefined) return [name.trim(), value === '' ? null : value.trim()];
    throw InvalidInputError.at('metadata', `line ${index + 1} is not valid; write it as name=value`);
  });
  return labels && Object.fromEntries(labels);
}

/** The control that a fault in a command's input belongs to. */
export function commandControl(field: string): string {
  if (field === 'customer.name') return 'customerName';
  if (field === 'calendar' || field === 'calendar.frequency') return 'unit';
  if (field.startsWith('metadata')) return 'metadata';
  const path = field.replace(/\[\d+\]/g, '');
  return instrumentControl(path) ?? path.slice(path.lastIndexOf('.') + 1);
}
