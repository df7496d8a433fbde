import { MONTHS, WEEKDAYS } from '../../../schedule/input/definition-schema.js';
import { type Content, type Html, html } from '../html.js';
import { capitalised } from '../../../schedule/text/words.js';
import { AMOUNT, type Choice, DATE, type Form, WHOLE_NUMBER } from './form.js';
import { instrumentSourceField, tokenDetailsField, tokenField } from './payment-method.js';

const shortNames = (names: readonly string[]): Choice[] =>
  names.map((name) => [name, capitalised(name.slice(0, 3).toLowerCase())]);
export const units = (...names: string[]): Choice[] =>
  names.map((name) => [name, `${capitalised(name.toLowerCase())}s`]);

function group(heading: string, fields: Content): Html {
  return html`<section class="card">
    <h2>${heading}</h2>
    <div class="fields">${fields}</div>
  </section>`;
}

function suggestions(id: string, values: string[]): Html {
  return html`<datalist id="${id}">${values.map((value) => html`<option value="${value}"></option>`)}</datalist>`;
}

export function scheduleFields(form: Form, gateways: string[]): Html {
  return html`${[
    group('Customer', [
      form.input('customerName', 'Name'),
      form.input('email', 'Email', { attributes: html`type="email"` }),
      form.select(
        'gateway',
        'Gateway',
        gateways.map((name) => [name, name]),
      ),
      form.choices('radio', 'method', 'Payment method', [
        [
          'link',
          'The customer enters their card',
          "You get a link to send them. The gateway's own page takes the card.",
        ],
        ['token', 'The gateway already has it'],
      ]),
      html`<div class="wide for-link">
        ${form.input('initialAmount', 'To pay on signing up', {
          ...AMOUNT,
          hint: 'Leave it empty to only check the card. With no start date, this pays for the first period.',
        })}
      </div>`,
      html`<div class="fields wide for-token">
        ${tokenField(form, 'Payment token')} ${instrumentSourceField(form)}
      </div>`,
    ]),
    group('Amount', [
      form.input('amount', 'Amount', AMOUNT),
      form.input('currency', 'Currency', {
        hint: 'Three letters, such as GBP.',
        attributes: html`autocapitalize="characters" maxlength="3"`,
      }),
      form.choices('radio', 'amountIs', 'This is', [
        ['each', 'Each payment'],
        ['total', 'A total, split into instalments'],
      ]),
    ]),
    group('Dates', dateFields(form)),
    group('If a payment is declined', retryFields(form)),
    moreFields(form),
  ]}`;
}

function dateFields(form: Form): Content {
  return [
    form.choices('radio', 'calendar', 'Charge', [
      ['frequency', 'At an interval'],
      ['pattern', 'On certain days'],
      ['fixed', 'On a list of dates'],
    ]),
    html`<div class="fields wide for-frequency">
      ${form.input('quantity', 'Every', WHOLE_NUMBER)}
      ${form.select('unit', 'Period', units('DAY', 'WEEK', 'MONTH', 'YEAR'))}
    </div>`,
    html`<div class="fields wide for-pattern">
      ${form.input('daysOfMonth', 'Days of the month', { hint: 'Such as 1, 15. Use 31 for the last day.' })}
      ${form.choices('checkbox', 'daysOfWeek', 'Days of the week', shortNames(WEEKDAYS))}
      ${form.choices('checkbox', 'weeksOfMonth', 'Only in these weeks', [
        ['1', 'First'],
        ['2', 'Second'],
        ['3', 'Third'],
        ['4', 'Fourth'],
        ['-1', 'Last'],
      ])}
      ${form.choices('checkbox', 'monthsOfYear', 'Only in these months', shortNames(MONTHS))}
    </div>`,
    html`<div class="wide for-fixed">
      ${form.textarea('fixed', 'List of dates', { hint: 'One on each line, such as 2027-01-31.' })}
    </div>`,
    form.input('startDate', 'Start date', { ...DATE, hint: 'Leave it empty to start today.' }),
    form.input('timeZone', 'Time zone', { attributes: html`list="zones" spellcheck="false"` }),
    suggestions('zones', ['UTC', ...Intl.supportedValuesOf('timeZone')]),
    form.input('episodeLimit', 'Number of payments', { ...WHOLE_NUMBER, hint: 'Leave it empty for no limit.' }),
    form.input('endOn', 'End date', { ...DATE, hint: 'Optional.' }),
  ];
}

export function waitsField(form: Form): Html {
  return form.input('after', 'Uneven waits', { hint: 'In place of an even period. Such as 1d, 3d, 1w.' });
}

export function failureField(form: Form, unchosen: string): Html {
  const choices: Choice[] = [
    ['CONTINUE', 'Go on to the next'],
    ['SUSPEND', 'Suspend the schedule'],
    ['CANCEL', 'Cancel the schedule'],
  ];
  return form.select('onFailure', 'When no retry is left', [
    ['', unchosen],
    ...choices.filter(([, label]) => label !== unchosen),
  ]);
}

function retryFields(form: Form): Content {
  return [
    form.input('retryQuantity', 'Retry every', WHOLE_NUMBER),
    form.select('retryUnit', 'Retry period', [...units('HOUR', 'DAY', 'WEEK', 'MONTH'), ['', 'Never retry']]),
    form.input('maxRetries', 'Most retries', WHOLE_NUMBER),
    waitsField(form),
    failureField(form, 'Go on to the next'),
    form.input('failureCount', 'Suspend after', { ...WHOLE_NUMBER, hint: 'Declines in a row. Optional.' }),
    form.select('meanwhile', 'Payments due during retries', [
      ['', 'Are not charged meanwhile'],
      ['catchUp', 'Are charged afterwards'],
      ['charge', 'Are charged on their dates'],
    ]),
    html`<div class="for-frequency">
      ${form.select('rate', 'After a late payment', [
        ['', 'Count later dates from it'],
        ['FIXED', 'Keep the original dates'],
      ])}
    </div>`,
  ];
}

function moreFields(form: Form): Html {
  const placeholders = 'May hold {DATE} and {EPISODE_INDEX}.';
  const fields = [
    form.input('scheduleId', 'Schedule id', { hint: 'Leave it empty to have one made.' }),
    form.input('reference', 'Customer reference', { hint: 'Your own id for the customer.' }),
    form.input('timeOfDay', 'Time of day', { attributes: html`type="time"` }),
    form.input('finalAmount', 'Last payment', { ...AMOUNT, hint: 'If its amount differs from the others.' }),
    form.select('roll', 'On a weekend or holiday', [
      ['', 'Charge anyway'],
      ['FOLLOWING', 'The next business day'],
      ['PRECEDING', 'The business day before'],
      ['MODIFIED_FOLLOWING', 'The next, within the month'],
    ]),
    form.textarea('holidays', 'Holidays', { hint: 'One date on each line.' }),
    form.select('kind', 'Direction', [
      ['', 'Collect from the customer'],
      ['PAYOUT', 'Pay out to the customer'],
    ]),
    form.select('capture', 'Take the money', [
      ['', 'At once'],
      ['MANUAL', 'Only when someone captures it'],
    ]),
    form.input('merchantRef', 'Reference on each payment', { hint: placeholders }),
    form.input('description', 'Description', { hint: placeholders }),
    tokenDetailsField(form),
    form.textarea('gatewayOptions', 'Gateway options', { hint: 'JSON, if the gateway needs any.', isSecret: true }),
  ];
  return html`<details class="card" ${form.values.has('tried') && 'open'}>
    <summary><h2>More options</h2></summary>
    <div class="fields">${fields}</div>
  </details>`;
}
