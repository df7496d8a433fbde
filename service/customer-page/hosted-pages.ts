import { suspendIfLedgerBehind } from '../../activities/ledger-check.js';
import { REFERENCE_SHAPE, referenceOf } from '../../ledger/reference.js';
import { operationWithReference } from '../../ledger/schedules/operation-queries.js';
import type { StoredOperation, StoredSchedule } from '../../ledger/schedules/records.js';
import { SECOND_MS } from '../../schedule/civil-date.js';
import { Draft } from '../../schedule/machine/draft.js';
import { CommandRefusedError } from '../../schedule/machine/refusal.js';
import { isSameOperation, type Operation } from '../../schedule/machine/state.js';
import type { MinorUnits } from '../../schedule/terms.js';
import { openRun } from '../command-sender.js';
import { unavailable, withPublicErrors } from '../failures.js';
import type { ScheduleService } from '../schedule-service.js';
import { refreshWorkflow } from '../workflow-starter.js';
import { cardOffer, CUSTOMER_ACTOR, ensurePage, type Purpose } from './card-offers.js';
import { noteReplacedCard } from './other-schedules.js';

// Sends a customer to the gateway's page, and learns what came of it. Only the workflow calls the gateway.

const TEMPORAL_TIMEOUT_MS = 5 * SECOND_MS;

export interface PageOrder {
  purpose: Purpose;
  /** The total that the customer was shown. Another is refused. */
  totalMinor: MinorUnits;
  returnUrl: string;
}

/**
 * Returns the operation's reference once the gateway has answered, or has taken too long. However often this is
 * called, a schedule has one page open for each purpose.
 *
 * @throws EpisodicError `command_refused` if the offer no longer stands, or `unavailable`.
 */
export async function openHostedPage(service: ScheduleService, id: string, order: PageOrder): Promise<string> {
  const { ledger, temporal } = service;
  return withPublicErrors(async () => {
    // A restored ledger may show as owed what has been paid. And with no Temporal, the attempt would only be in the way.
    const known = await temporal.client
      .withDeadline(Date.now() + TEMPORAL_TIMEOUT_MS, async () => (await openRun(temporal, id))?.known(service.clock()))
      .catch((error: unknown) => {
        throw unavailable('Temporal cannot be reached, so no payment page was opened.', error);
      });
    const { value: opened, stored } = await ledger.change(id, async (transaction) => {
      const cause = { actor: CUSTOMER_ACTOR, now: service.clock() };
      transaction.markNeedsRefresh();
      if (known?.id === id && (await suspendIfLedgerBehind(transaction, known, cause.now))) return undefined;
      const offer = await cardOffer(service, transaction.stored, order, transaction.db);
      if (offer?.totalMinor !== order.totalMinor) return undefined;
      await noteReplacedCard(ledger, transaction, cause.now);
      return ensurePage(transaction, order, cause);
    });
    await wake(service, stored);
    if (opened === undefined) throw new CommandRefusedError('The schedule has changed since its page was shown.');
    await service.awaitOutcome(id, ({ operations }) =>
      operations.some((each) => isSameOperation(each, opened) && isCalling(each)),
    );
    return referenceOf(ledger.identity, id, opened);
  });
}

/** Has the workflow ask the gateway now about what the customer started, and waits a little for what follows. */
export async function checkHostedPages(service: ScheduleService, id: string): Promise<void> {
  const isAwaited = ({ type, trigger, status }: Operation): boolean =>
    type === 'CHARGE' &&
    (trigger === 'CUSTOMER' || trigger === 'INITIAL') &&
    (status === 'PENDING' || status === 'UNKNOWN');
  return withPublicErrors(async () => {
    const { value: asked, stored } = await service.ledger.change(id, async (transaction) => {
      const now = service.clock();
      const draft = new Draft(transaction.state, now);
      const awaited = draft.state.operations.filter(isAwaited);
      if (awaited.length === 0) return [];
      for (const operation of awaited) draft.saveOperation({ ...operation, nextAt: now });
      await transaction.take(draft.result, { actor: CUSTOMER_ACTOR, now });
      transaction.markNeedsRefresh();
      return awaited;
    });
    await wake(service, stored);
    const isUnanswered = (operation: Operation): boolean =>
      isAwaited(operation) &&
      asked.some((each) => isSameOperation(each, operation) && each.checks === operation.checks);
    // The other debts are collected straight after the first, and the customer should see how that went too.
    await service.awaitOutcome(id, ({ operations }) =>
      operations.some((each) => isUnanswered(each) || isCalling(each)),
    );
  });
}

/** An operation that the customer of this schedule started, on their page or at sign-up. */
export async function customersOperation(
  { ledger }: Pick<ScheduleService, 'ledger'>,
  id: string,
  reference: string,
): Promise<StoredOperation | undefined> {
  const found = REFERENCE_SHAPE.test(reference) ? await operationWithReference(ledger, reference) : undefined;
  const { type, trigger } = found?.operation ?? {};
  const isTheirs = found?.scheduleId === id && type === 'CHARGE' && (trigger === 'CUSTOMER' || trigger === 'INITIAL');
  return isTheirs ? found : undefined;
}

function isCalling({ status }: Operation): boolean {
  return status === 'QUEUED' || status === 'SENT';
}

/** The workflow may have closed. If Temporal does not answer, the workers' sweep does this later. */
async function wake(
  { temporal, ledger }: ScheduleService,
  { state, version, needsRefresh }: StoredSchedule,
): Promise<void> {
  if (!needsRefresh) return;
  await temporal.client
    .withDeadline(Date.now() + TEMPORAL_TIMEOUT_MS, () => refreshWorkflow(temporal, ledger, state.id, version))
    .catch(() => undefined);
}
