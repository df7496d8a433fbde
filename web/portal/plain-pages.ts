import type { Merchant } from '../../service/customer-page/merchant.js';
import { type Content, html } from '../console/html.js';
import { type View, whomToContact } from './layout.js';

// Pages that show nothing of any schedule.

function plainPage(status: number, title: string, advice: Content): View {
  const body = html`<section>
    <h1>${title}</h1>
    <p>${advice}</p>
  </section>`;
  return { status, title, body };
}

/** The same for a link that is expired, altered or revoked. */
export function deadLinkPage(merchant: Merchant | undefined): View {
  const advice = html`Try the link in your latest message, or contact ${whomToContact(merchant)} for a new one.`;
  return plainPage(404, 'This link does not work', advice);
}

/** For a customer who comes back from the gateway in another browser, such as their bank's app. */
export function strayReturnPage(): View {
  return plainPage(200, 'You can close this page', 'To see whether it went through, open the link that you were sent.');
}

export function problemPage(status: number): View {
  if (status === 429) return plainPage(status, 'Too many requests', 'Wait a minute, then try again.');
  if (status < 500)
    return plainPage(status, 'Nothing was done', 'Open the link that you were sent, and try again there.');
  return plainPage(status, 'Something went wrong', 'Open your link again in a few minutes to see where things stand.');
}
