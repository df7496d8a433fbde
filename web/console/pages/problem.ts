import { type EpisodicError, ERROR_STATUSES, type ErrorCode } from '../../../client/errors.js';
import { localAddress } from '../addresses.js';
import { html } from '../html.js';
import type { View } from '../layout.js';
import { inMerchantWords, UNCONFIRMED } from '../words.js';

const TITLES: Partial<Record<ErrorCode, string>> = {
  not_found: 'Not found',
  forbidden: 'Not allowed',
  invalid_input: 'That cannot be used',
  too_large: 'That is too long',
  unavailable: 'Not available just now',
};

export function problemPage({ code, message }: EpisodicError, retryAt: string | undefined): View {
  const title = TITLES[code] ?? 'Something went wrong';
  const status = ERROR_STATUSES[code];
  const canRetry = status >= 500 && retryAt !== undefined;
  // The service's advice about idempotency keys is for programs.
  const outage = canRetry ? 'The records cannot be reached.' : UNCONFIRMED;
  const text = code === 'unavailable' ? outage : inMerchantWords(message);
  const body = html`<div class="card empty">
    <h1>${title}</h1>
    <p id="problem">${text}</p>
    <p class="actions">
      ${canRetry && html`<a class="button primary" href="${localAddress(retryAt)}">Try again</a>`}
      <a class="button" href="/schedules">Go to the schedules</a>
    </p>
  </div>`;
  return { title, status, body };
}
