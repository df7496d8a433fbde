import { readFileSync } from 'node:fs';
import { fingerprintOf } from '../../ledger/reference.js';
import type { Merchant } from '../../service/customer-page/merchant.js';
import { type Content, type Html, html } from '../console/html.js';

export const STYLE = readFileSync(new URL('style.css', import.meta.url), 'utf8');
const STYLE_VERSION = fingerprintOf(STYLE).slice(0, 10);

export interface View {
  title: string;
  body: Html;
  /** Default 200. */
  status?: number;
}

/** Follows "contact". */
export function whomToContact(merchant: Merchant | undefined): Content {
  if (merchant?.supportEmail === undefined) return merchant?.name ?? 'the business that you pay';
  return html`<a href="mailto:${merchant.supportEmail}">${merchant.supportEmail}</a>`;
}

/** A form of one button. */
export function action(
  address: string,
  label: Content,
  { fields = {}, isMain = false }: { fields?: Record<string, string | number | undefined>; isMain?: boolean } = {},
): Html {
  const inputs = Object.entries(fields).map(
    ([name, value]) => value !== undefined && html`<input type="hidden" name="${name}" value="${value}" />`,
  );
  return html`<form method="post" action="${address}">
    ${inputs}<button class="${isMain ? 'main' : 'plain'}">${label}</button>
  </form>`;
}

export function document({ title, body }: View, merchant: Merchant | undefined, root: string): Html {
  return html`<!doctype html>
    <html lang="en-GB">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${title}${merchant && ` · ${merchant.name}`}</title>
        <link rel="icon" href="data:," />
        <link rel="stylesheet" href="${root}/style.css?v=${STYLE_VERSION}" />
      </head>
      <body>
        ${merchant && html`<header>${merchant.name}</header>`}
        <main>${body}</main>
        ${merchant?.supportEmail !== undefined && html`<footer>Questions? Write to ${whomToContact(merchant)}.</footer>`}
      </body>
    </html>`;
}
