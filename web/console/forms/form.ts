import { randomUUID } from 'node:crypto';
import type { EpisodicError } from '../../../client/errors.js';
import { redactCardNumbers } from '../../../schedule/input/card-number.js';
import type { InputFault } from '../../../schedule/invalid-input.js';
import { type Consequences, digestOf } from '../consequences.js';
import { type Content, type Html, html } from '../html.js';
import { csrfField } from '../layout.js';
import type { Session } from '../session.js';
import { inMerchantWords, isVisible, UNCONFIRMED } from '../words.js';

export type Choice = readonly [value: string, label: string, hint?: string];

interface FieldOptions {
  hint?: Content;
  /** Never written into a page, not even back to whoever typed it. */
  isSecret?: boolean;
  attributes?: Html;
}

export const DATE: FieldOptions = { attributes: html`type="date"` };
export const WHOLE_NUMBER: FieldOptions = { attributes: html`inputmode="numeric"` };
export const AMOUNT: FieldOptions = { attributes: html`inputmode="decimal"` };

/** A field's trimmed text, or undefined if it was left empty. */
export function given(values: URLSearchParams, name: string): string | undefined {
  const value = values.get(name)?.trim();
  return value !== undefined && isVisible(value) ? value : undefined;
}

export function givenNumber(values: URLSearchParams, name: string): number | undefined {
  return /^\d{1,9}$/.test(values.get(name) ?? '') ? Number(values.get(name)) : undefined;
}

export function givenChoice<Value>(values: URLSearchParams, name: string, known: readonly Value[]): Value | undefined {
  return known.find((value) => value === values.get(name));
}

/**
 * Draws controls with their values and faults. A fault's `field` is a control's name. Elements marked `data-live` are
 * those that the browser's script replaces as the person types.
 */
export class Form {
  private readonly drawn = new Set<string>();

  constructor(
    readonly values: URLSearchParams,
    readonly faults: InputFault[] = [],
  ) {}

  input(name: string, label: string, options: FieldOptions = {}): Html {
    const control = html`<input
      ${this.identity(name, options)}
      value="${this.text(name, options)}"
      ${options.attributes}
    />`;
    return this.field(name, label, options, control);
  }

  textarea(name: string, label: string, options: FieldOptions = {}): Html {
    const control = html`<textarea ${this.identity(name, options)} rows="3" spellcheck="false">
${this.text(name, options)}</textarea>`;
    return this.field(name, label, options, control);
  }

  select(name: string, label: string, choices: readonly Choice[], options: FieldOptions = {}): Html {
    const control = html`<select ${this.identity(name, options)}>
      ${choices.map(
        ([value, text]) =>
          html`<option value="${value}" ${this.values.get(name) === value && 'selected'}>${text}</option>`,
      )}
    </select>`;
    return this.field(name, label, options, control);
  }

  choices(type: 'radio' | 'checkbox', name: string, legend: string, choices: readonly Choice[]): Html {
    const chosen = type === 'radio' ? [this.values.get(name) ?? ''] : this.values.getAll(name);
    const hasHints = choices.some(([, , hint]) => hint !== undefined);
    return html`<fieldset class="field wide" aria-describedby="${name}-fault">
      <legend>${legend}</legend>
      <div class="choices ${hasHints && 'stacked'}">
        ${choices.map(
          ([value, label, hint]) =>
            html`<label>
              <input type="${type}" name="${name}" value="${value}" ${chosen.includes(value) && 'checked'} />
              <span>${label}${hint !== undefined && html` <small>${hint}</small>`}</span>
            </label>`,
        )}
      </div>
      ${this.fault(name)}
    </fieldset>`;
  }

  /** Call after drawing the controls: the faults that belong to none of them. */
  otherFaults(): string[] {
    return this.faults.filter(({ field }) => !this.drawn.has(field)).map(({ message }) => message);
  }

  private text(name: string, { isSecret = false }: FieldOptions): string {
    return isSecret ? '' : redactCardNumbers(this.values.get(name) ?? '');
  }

  private identity(name: string, { hint }: FieldOptions): Html {
    const isInvalid = this.faults.some(({ field }) => field === name);
    const described = hint === undefined ? `${name}-fault` : `${name}-hint ${name}-fault`;
    return html`id="${name}-field" name="${name}" aria-describedby="${described}" aria-invalid="${String(isInvalid)}"`;
  }

  private field(name: string, label: string, { hint }: FieldOptions, control: Html): Html {
    return html`<div class="field">
      <label for="${name}-field">${label}</label>
      ${control} ${hint !== undefined && html`<small id="${name}-hint">${hint}</small>`} ${this.fault(name)}
    </div>`;
  }

  private fault(name: string): Html {
    this.drawn.add(name);
    const message = this.faults.find(({ field }) => field === name)?.message;
    return html`<p class="fault" id="${name}-fault" data-live>${message}</p>`;
  }
}

/** The rules' faults continue a sentence that starts with the field's name. Beside the field, they stand alone. */
export function asSentence({ code, message }: Omit<InputFault, 'field'>): string {
  if (code === 'missing') return 'Fill this in.';
  if (code === 'no_change') return 'Fill in at least one change.';
  const sentence = inMerchantWords(message);
  return /[.?]$/.test(sentence) ? sentence : `${sentence}.`;
}

export const CHANGED_SINCE_SHOWN = 'Check what will happen as it now stands, then confirm.';

/** One showing of a form that ends in a confirmation. */
export class Submission {
  /** Stays the same from the form's first showing to its last, so that sending it twice acts once. */
  idempotencyKey: string;
  readonly isConfirming: boolean;
  /** Until the person has tried to confirm, fields that they have not reached are not marked as wrong. */
  readonly wasTried: boolean;
  problem?: string;

  constructor(readonly values: URLSearchParams) {
    this.idempotencyKey = given(values, 'idempotencyKey') ?? randomUUID();
    this.isConfirming = values.get('intent') === 'confirm';
    this.wasTried = this.isConfirming || values.get('tried') === 'true';
  }

  agreesTo(consequences: Consequences): boolean {
    return this.values.get('agreed') === digestOf(consequences);
  }

  /** Explains a failure that no field is to blame for. */
  fail({ code, message }: EpisodicError): void {
    if (code === 'idempotency_key_reused') {
      this.idempotencyKey = randomUUID();
      this.problem = 'This form was already used once, with other details. Confirm again only if you want both.';
    } else if (code === 'unavailable') {
      this.problem = UNCONFIRMED;
    } else {
      this.problem = inMerchantWords(message);
    }
  }

  /**
   * Comes first in the form. Enter presses a form's first button, and that must never be the one that moves money.
   */
  opening(session: Session): Html {
    return html`${csrfField(session)}<button name="intent" value="review" hidden>Review</button>`;
  }

  closing(form: Form, consequences: Consequences | undefined, buttons: Html): Html {
    const hasMarkedFields = this.wasTried && form.faults.length > form.otherFaults().length;
    const problems = [
      this.problem,
      ...form.otherFaults(),
      hasMarkedFields ? 'Put right what is marked above.' : undefined,
    ];
    return html`<div id="submission" data-live>
        <input type="hidden" name="idempotencyKey" value="${this.idempotencyKey}" />
        <input type="hidden" name="agreed" value="${consequences && digestOf(consequences)}" />
        <input type="hidden" name="tried" value="${String(this.wasTried)}" />
      </div>
      <div id="problem" role="alert" tabindex="-1" data-live>
        ${problems.map((text) => text !== undefined && html`<p class="notice bad">${text}</p>`)}
      </div>
      <div class="actions">
        ${buttons}
        <noscript><button class="button" name="intent" value="review">Update the preview</button></noscript>
      </div>`;
  }
}
