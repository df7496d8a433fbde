import { InvalidInputError } from '../../../schedule/invalid-input.js';
import { type Html, html } from '../html.js';
import { type Form, given } from './form.js';

export function tokenField(form: Form, label: string): Html {
  return form.input('token', label, {
    hint: "The gateway's reference to the stored card or mandate. Never a card number.",
    isSecret: true,
    attributes: html`autocomplete="off" autocapitalize="off" spellcheck="false"`,
  });
}

export function instrumentSourceField(form: Form): Html {
  return form.input('instrumentFrom', 'Or copy it from schedule', {
    hint: 'The id of a schedule on the same gateway.',
  });
}

export function tokenDetailsField(form: Form): Html {
  return form.textarea('tokenDetails', 'More about the payment method', {
    hint: 'Only if the gateway needs more than a token: one name=value on each line.',
    isSecret: true,
  });
}

/** The request's `instrument`, or undefined if neither field was filled in. */
export function instrumentFrom(values: URLSearchParams): Record<string, string> | undefined {
  const lines = given(values, 'tokenDetails')?.split(/\s*\n\s*/) ?? [];
  const details = lines.map((line, index): [string, string] => {
    const [, name, value] = /^([^=]+)=(.+)$/.exec(line) ?? [];
    if (name !== undefined && value !== undefined) return [name.trim(), value.trim()];
    throw InvalidInputError.at('tokenDetails', `line ${index + 1} is not valid; write it as name=value`);
  });
  const token = given(values, 'token');
  if (token !== undefined) details.push(['token', token]);
  return details.length === 0 ? undefined : Object.fromEntries(details);
}

/** The control that a fault in the request's `instrument` belongs to. */
export function instrumentControl(field: string): string | undefined {
  if (field === 'instrument' || field === 'instrument.token') return 'token';
  return field.startsWith('instrument.') ? 'tokenDetails' : undefined;
}
