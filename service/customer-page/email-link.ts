import type { Ledger } from '../../ledger/ledger.js';
import { fingerprintOf } from '../../ledger/reference.js';
import { CommandRefusedError } from '../../schedule/machine/refusal.js';
import { withPublicErrors } from '../failures.js';

/**
 * Records `schedule.link_requested`, on which a worker that has `email` sends the customer a link to their page.
 * @throws EpisodicError `not_found`, or `command_refused` if there is nobody to send it to.
 */
export async function emailLink(
  { ledger }: { ledger: Ledger },
  id: string,
  { actor, idempotencyKey }: { actor: string; idempotencyKey?: string },
): Promise<void> {
  await withPublicErrors(() =>
    ledger.change(id, async (transaction) => {
      const { kind, customer } = transaction.state.terms;
      if (kind === 'PAYOUT') throw new CommandRefusedError('No email is sent about a payout.');
      if (customer?.email === undefined) throw new CommandRefusedError('The customer has no email address.');
      const now = Date.now();
      if (idempotencyKey !== undefined && !(await transaction.once(`link/${fingerprintOf(idempotencyKey)}`, now)))
        return;
      transaction.record({ type: 'schedule.link_requested', data: {} }, { actor, now });
    }),
  );
}
