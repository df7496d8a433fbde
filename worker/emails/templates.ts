import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import Mustache, { type TemplateSpans } from 'mustache';
import { messageOf } from '../../platform/foreseen-error.js';
import { type InputFault, InvalidInputError } from '../../schedule/invalid-input.js';
import { nearest } from '../../schedule/text/nearest.js';
import { quote } from '../../schedule/text/quote.js';
import { oneLine } from './address.js';
import { DEFAULT_TEMPLATES, type EmailKind } from './default-templates.js';
import { htmlFromText } from './html-from-text.js';
import { type EmailValues, VALUE_NAMES } from './values.js';

export interface EmailContent {
  subject: string;
  text: string;
  html: string;
}

/** Without `html`, that part is made from the text. */
export type Templates = Record<EmailKind, { subject: string; text: string; html?: string }>;

const KINDS = Object.keys(DEFAULT_TEMPLATES) as EmailKind[];
const FILE_NAMES = KINDS.flatMap((kind) => [`${kind}.txt`, `${kind}.html`]);
const SUBJECT_THEN_TEXT = /^Subject:[ \t]*(\S.*)\n\s*(\S[^]*)$/i;

/**
 * The merchant's, with Episodic's own for the kinds that the folder lacks.
 * @throws InvalidInputError naming each file at fault.
 */
export function loadTemplates(folder: string | undefined, field = 'email.templates'): Templates {
  const faults: InputFault[] = [];
  const refuse = (message: string): void => void faults.push({ field, message });
  const files = folder === undefined ? new Map<string, string>() : readFolder(folder, refuse);
  for (const [name, source] of files) for (const fault of faultsIn(name, source)) refuse(`${name} ${fault}`);
  if (faults.length > 0) throw new InvalidInputError(faults);
  const templates = KINDS.map((kind) => {
    const [, subject, text] = SUBJECT_THEN_TEXT.exec(files.get(`${kind}.txt`) ?? DEFAULT_TEMPLATES[kind]) ?? [];
    return [kind, { subject, text, html: files.get(`${kind}.html`) }];
  });
  return Object.fromEntries(templates) as Templates;
}

export function renderEmail(template: Templates[EmailKind], values: EmailValues): EmailContent {
  const asText = (source: string): string => Mustache.render(source, values, {}, { escape: String });
  const subject = oneLine(asText(template.subject));
  const text = `${asText(template.text).trim()}\n`;
  const html =
    template.html === undefined ? htmlFromText(subject, text, values.link) : Mustache.render(template.html, values);
  return { subject, text, html };
}

function readFolder(folder: string, refuse: (message: string) => void): Map<string, string> {
  const files = new Map<string, string>();
  try {
    for (const name of readdirSync(folder).filter((each) => /^[^.].*\.(txt|html?)$/i.test(each))) {
      // Bytes that are not UTF-8 become U+FFFD, which `faultsIn` refuses.
      files.set(name, new TextDecoder().decode(readFileSync(join(folder, name))).replaceAll('\r\n', '\n'));
    }
    if (files.size === 0) refuse(`${folder} holds no template. Name one such as payment-failed.txt`);
  } catch (error) {
    refuse(`${folder} cannot be read: ${messageOf(error)}`);
  }
  return files;
}

function faultsIn(name: string, source: string): string[] {
  if (!FILE_NAMES.includes(name)) return [`is for no kind of email. ${suggestion(name, FILE_NAMES)}`];
  if (/[\ufffd\0]/.test(source)) return ['is not UTF-8. Save it as that'];
  const isHtml = name.endsWith('.html');
  const parts = isHtml ? [source] : SUBJECT_THEN_TEXT.exec(source)?.slice(1);
  if (parts === undefined) return ['must start with a line such as "Subject: Your payment", and then have some text'];
  if (source.trim() === '') return ['is empty'];
  try {
    return parts.flatMap((part) => tagFaults(Mustache.parse(part), isHtml));
  } catch (error) {
    return [`is not a Mustache template: ${messageOf(error)}`];
  }
}

function tagFaults(spans: TemplateSpans, isHtml: boolean): string[] {
  return spans.flatMap(([type, name, , , inner]) => {
    if (type === 'text' || type === '!' || type === '=') return [];
    if (type === '>') return [`includes ${quote(name)}, and templates cannot include others`];
    if (type === '&' && isHtml) return [`would put ${quote(name)} into HTML unescaped. Write it with two braces`];
    const isKnown = VALUE_NAMES.some((known) => known === name) || /^metadata\.[^.]+$/.test(name);
    const own = isKnown ? [] : [`uses ${quote(name)}, which is not a value. ${suggestion(name, VALUE_NAMES)}`];
    return [...own, ...(Array.isArray(inner) ? tagFaults(inner, isHtml) : [])];
  });
}

function suggestion(name: string, known: readonly string[]): string {
  const near = nearest(name, known);
  return near === undefined ? `Use ${known.join(', ')}` : `Did you mean "${near}"?`;
}
