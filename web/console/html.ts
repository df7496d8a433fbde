import { escapeHtml } from '../../platform/escape-html.js';

/** Markup that is safe to send. Only `html` makes it, so text from anywhere else cannot pass for it. */
class Markup {
  readonly #text: string;

  constructor(text: string) {
    this.#text = text;
  }

  toString(): string {
    return this.#text;
  }
}

export type Html = Markup;
/** `false`, `null` and `undefined` leave nothing, so that `condition && html`…`` works. */
export type Content = Html | string | number | false | null | undefined | readonly Content[];

/** Overrides, embeddings and isolates: left open in a name, they would reorder the amount that follows it. */
const DIRECTION_CONTROLS = /[\u202a-\u202e\u2066-\u2069]/g;

function render(content: Content): string {
  if (content instanceof Markup) return content.toString();
  if (content === false || content === null || content === undefined) return '';
  if (typeof content === 'object') return content.map(render).join('');
  return escapeHtml(String(content)).replace(DIRECTION_CONTROLS, '');
}

/** Escapes every value. Attributes that take one must be in double quotes. */
export function html(parts: TemplateStringsArray, ...values: Content[]): Html {
  return new Markup(parts.reduce((text, part, index) => text + render(values[index - 1]) + part));
}
