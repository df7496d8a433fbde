import { escapeHtml } from '../../../platform/escape-html.js';
import { formatMoney } from '../../../schedule/money.js';
import type { SandboxEntry } from './books.js';

export const HOSTED_PAGE_HEADERS = {
  'content-type': 'text/html; charset=utf-8',
  'content-security-policy': "default-src 'none'; style-src 'unsafe-inline'",
  'cache-control': 'no-store',
};

/** Stands in for a gateway's card form and 3-D Secure. */
export function hostedPage({ amountMinor, currency, description, scheduleId, outcome }: SandboxEntry): string {
  const choice = `<form method="post">
  <button name="decision" value="pay">Pay</button>
  <button name="decision" value="decline">Decline</button>
</form>`;
  const result = `<p role="status">${outcome.endsWith('DECLINE') ? 'Declined' : 'Approved'}. You can close this page.</p>`;
  return `<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Sandbox payment</title>
<style>
  body { font: 1rem/1.5 system-ui, sans-serif; max-width: 28rem; margin: 4rem auto; padding: 0 1rem }
  button { font: inherit; padding: 0.5rem 1.5rem }
</style>
<main>
<h1>${amountMinor === 0 ? 'Card check' : formatMoney(amountMinor, currency)}</h1>
<p>${escapeHtml(description ?? scheduleId)}</p>
<p>This is the Episodic sandbox. No money moves.</p>
${outcome === 'PENDING' ? choice : result}
</main>
</html>
`;
}
