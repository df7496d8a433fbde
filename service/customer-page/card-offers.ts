import type { Gateway } from '../../gateways/gateway.js';
import type { StoredSchedule } from '../../ledger/schedules/records.js';
import { type Cause, ScheduleTransaction } from '../../ledger/schedules/schedule-transaction.js';
import { projectCharges } from '../../schedule/balance/projection.js';
import { MINUTE_MS } from '../../schedule/civil-date.js';
import type { PageRequest } from '../../schedule/machine/hosted-page.js';
import { unsettledAttempt } from '../../schedule/machine/outlook.js';
import { CommandRefusedError } from '../../schedule/machine/refusal.js';
import { isCardCheck, type Operation, type ScheduleState } from '../../schedule/machine/state.js';
import type { MinorUnits, Terms } from '../../schedule/terms.js';
import type { ScheduleService } from '../schedule-service.js';

// What the gateway's hosted page can do for a schedule now. Nothing here writes.

export type Purpose = PageRequest['purpose'];

export const CUSTOMER_ACTOR = 'customer';
/** An open payment page holds back the schedule's own attempts, so this is little more than Stripe's shortest. */
const PAGE_MINUTES = 40;

export interface CardOffer {
  /** What the gateway's page asks for. */
  onPageMinor: MinorUnits;
  /** All that is charged at once if the card is approved, that included. */
  totalMinor: MinorUnits;
  /** The page has been opened already, and is still the customer's to finish. */
  isOpen: boolean;
}

/** The operation whose hosted page the customer has been given and has not submitted. It may have expired. */
export function awaitingCustomer(state: ScheduleState, purpose: Purpose): Operation | undefined {
  const operation = purpose === 'PAY' ? unsettledAttempt(state) : state.operations.find(isCardCheck);
  return operation?.page !== undefined && operation.status !== 'AUTHORISED' ? operation : undefined;
}

/**
 * Queues the operation that opens a hosted page, or finds the one that is open.
 * @throws CommandRefusedError
 */
export async function ensurePage(
  transaction: ScheduleTransaction,
  { purpose, returnUrl }: { purpose: Purpose; returnUrl: string },
  cause: Cause,
): Promise<Operation> {
  const open = awaitingCustomer(transaction.state, purpose);
  if (open !== undefined && (open.page?.expiresAt ?? 0) > cause.now) return open;
  const expiresAt = cause.now + PAGE_MINUTES * MINUTE_MS;
  await transaction.apply({ type: 'hosted-page', purpose, returnUrl, expiresAt }, cause);
  const opened = awaitingCustomer(transaction.state, purpose);
  if (opened === undefined) throw new CommandRefusedError('The schedule has just ended.');
  return opened;
}

/** Asks the adapter as if this were a sign-up with no card, which is the request that it would be sent. */
function canOpenPage(gateway: Gateway | undefined, terms: Terms, amountMinor: MinorUnits, returnUrl: string): boolean {
  if (gateway?.abilities.hostedSetup !== true) return false;
  if (gateway.lookUp === undefined && gateway.readCallback === undefined) return false;
  const initialPayment = { amountMinor, returnUrl, expiresInMinutes: PAGE_MINUTES };
  return gateway.check({ ...terms, instrument: undefined, initialPayment }).length === 0;
}

/** Plays the page and its approval on a copy, so that the total promised is the one that the machine will charge. */
export async function cardOffer(
  { ledger, gateways, clock }: Pick<ScheduleService, 'ledger' | 'gateways' | 'clock'>,
  stored: StoredSchedule,
  request: { purpose: Purpose; returnUrl: string },
  db = ledger.db,
): Promise<CardOffer | undefined> {
  const { terms, broken } = stored.state;
  if (broken !== undefined || stored.state.status === 'CANCELLED') return undefined;
  const cause = { actor: CUSTOMER_ACTOR, now: clock() };
  const scratch = new ScheduleTransaction(db, ledger, stored);
  let operation: Operation;
  try {
    operation = await ensurePage(scratch, request, cause);
  } catch (error) {
    if (error instanceof CommandRefusedError) return undefined;
    throw error;
  }
  const { amountMinor: onPageMinor } = operation;
  if (!canOpenPage(gateways.get(terms.gateway)?.gateway, terms, onPageMinor, request.returnUrl)) return undefined;

  const isOpen = scratch.steps.length === 0;
  const result = { outcome: 'PAID', instrument: { token: 'rehearsed' } } as const;
  await scratch.apply({ type: 'result', operation, result }, cause);
  let totalMinor = onPageMinor;
  for (const { at, amountMinor, isSent } of projectCharges(scratch.state, cause.now)) {
    if (at > cause.now) break;
    if (isSent !== true) totalMinor += amountMinor;
  }
  return { onPageMinor, totalMinor, isOpen };
}
