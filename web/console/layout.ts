import { may } from '../../api/roles.js';
import { assetAddress } from './assets.js';
import { type Content, type Html, html } from './html.js';
import type { Notice, Session } from './session.js';

export interface View {
  title: string;
  /** The path of the entry in the navigation that this page belongs to. */
  section?: string;
  body: Html;
  /** Default 200. */
  status?: number;
}

const SECTIONS = [
  ['/', 'Overview'],
  ['/attention', 'Needs attention'],
  ['/past-due', 'Past due'],
  ['/schedules', 'Schedules'],
  ['/payments', 'Payments'],
  ['/activity', 'Activity'],
  ['/new', html`New<span class="spare"> schedule</span>`],
] as const;

export function csrfField({ csrfToken }: Session): Html {
  return html`<input type="hidden" name="csrf" value="${csrfToken}" />`;
}

/** A link among several, one of which is the page being shown. */
export function tab(href: string, isCurrent: boolean, label: Content): Html {
  return html`<a href="${href}" aria-current="${isCurrent ? 'page' : 'false'}">${label}</a>`;
}

export function emptyState(heading: string, advice: Content): Html {
  return html`<div class="empty">
    <h2>${heading}</h2>
    <p>${advice}</p>
  </div>`;
}

/** Lets a table too wide for a phone be scrolled, by keyboard too. */
export function scrollable(label: string, table: Html): Html {
  return html`<div class="scroll" role="region" aria-label="${label}" tabindex="0">${table}</div>`;
}

function navigation(session: Session, section: string | undefined): Html {
  const { name, access } = session.key;
  const sections = SECTIONS.filter(([path]) => may(session.key, 'create') || path !== '/new');
  return html`<nav aria-label="Main">${sections.map(([path, label]) => tab(path, path === section, label))}</nav>
    <form class="account" method="post" action="/sign-out">
      ${csrfField(session)}
      <span
        >${name}${access !== 'write' && access !== name && html`<span class="spare"> (${access === 'read' ? 'read-only' : access})</span>`}</span
      >
      <button class="link">Sign out</button>
    </form>`;
}

export function document({ title, section, body }: View, session?: Session, notice?: Notice): Html {
  return html`<!doctype html>
    <html lang="en-GB">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${title} · Episodic</title>
        <link rel="icon" href="${assetAddress('icon.svg')}" />
        <link rel="stylesheet" href="${assetAddress('console.css')}" />
        <script type="module" src="${assetAddress('console.js')}"></script>
      </head>
      <body>
        <header class="masthead">
          <a class="skip" href="#main">Skip to the content</a>
          <div>
            <a class="brand" href="/"
              ><img src="${assetAddress('icon.svg')}" alt="" width="22" height="22" />Episodic</a
            >
            ${session && navigation(session, section)}
          </div>
        </header>
        <main id="main" tabindex="-1">
          ${notice && html`<p class="notice ${notice.tone}" role="status">${notice.text}</p>`} ${body}
        </main>
      </body>
    </html>`;
}
