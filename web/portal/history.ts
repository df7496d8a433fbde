import type { Episode } from '../../client/resources.js';
import type { Account } from '../../service/customer-page/account.js';
import { dateText, money } from '../console/format.js';
import { type Content, html } from '../console/html.js';

type Standing = [tone: 'good' | 'warning' | 'bad' | 'quiet', text: string];

function standingOf(episode: Episode, { awaitedEpisode, schedule }: Account): Standing {
  const { index, status, paidAmount, owedAmount, refundedAmount, chargedBackAmount } = episode;
  const has = (amount: string): boolean => Number(amount) > 0;
  if (index === awaitedEpisode) return ['bad', 'Unpaid'];
  if (status === 'PROCESSING') return ['warning', 'Under way'];
  if (has(owedAmount)) return ['bad', has(paidAmount) ? 'Part paid' : 'Unpaid'];
  if (has(chargedBackAmount)) return ['quiet', 'Disputed'];
  if (has(refundedAmount)) {
    return [
      'quiet',
      refundedAmount === paidAmount ? 'Refunded' : `${money(refundedAmount, schedule.currency)} refunded`,
    ];
  }
  return has(paidAmount) ? ['good', 'Paid'] : ['quiet', 'Not taken'];
}

export function historySection(account: Account): Content {
  if (account.history.length === 0 || account.schedule.status === 'PENDING') return false;
  const rows = account.history.map((episode) => {
    const [tone, text] = standingOf(episode, account);
    const amount = tone === 'good' ? episode.paidAmount : episode.amount;
    return html`<tr>
      <td>${dateText(episode.date)}</td>
      <td class="amount">${money(amount, episode.currency)}</td>
      <td><span class="badge ${tone}">${text}</span></td>
    </tr>`;
  });
  return html`<section>
    <h2 id="history">Past ${account.schedule.kind === 'PAYOUT' ? 'payouts' : 'payments'}</h2>
    <table aria-labelledby="history">
      <thead>
        <tr>
          <th scope="col">Due</th>
          <th scope="col" class="amount">Amount</th>
          <th scope="col">Status</th>
        </tr>
      </thead>
      <tbody>
        ${rows}
      </tbody>
    </table>
  </section>`;
}
