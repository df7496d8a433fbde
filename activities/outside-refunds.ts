import type { ReportedRefund, Verdict } from '../gateways/gateway.js';
import type { Dispatch, StoredOperation } from '../ledger/schedules/records.js';
import type { Cause, ScheduleTransaction } from '../ledger/schedules/schedule-transaction.js';
import { isUnsettled } from '../schedule/machine/state.js';
import type { MinorUnits } from '../schedule/terms.js';

// A gateway reports a payment's refunds in any order, any number of times, ours among them, and sometimes before its
// reply has told us their ids. So the reports are kept on the charge, and what the ledger lacks is worked out afresh
// whenever either side changes.

export type RefundReports = Pick<Verdict, 'refunds' | 'refundedMinor'>;

export interface MissingRefunds {
  /** Made in the gateway's portal. One known only from a total has no id. */
  outside: { id?: string; amountMinor: MinorUnits }[];
  /** Ours, which the gateway has carried out although the ledger does not say so. */
  own: { stored: StoredOperation; report: ReportedRefund }[];
}

export function withReports(kept: RefundReports, { refunds = [], refundedMinor }: RefundReports): RefundReports {
  const byId = new Map([...(kept.refunds ?? []), ...refunds].map((refund) => [refund.id, refund]));
  return {
    refunds: byId.size === 0 ? undefined : [...byId.values()],
    refundedMinor: Math.max(kept.refundedMinor ?? 0, refundedMinor ?? 0) || undefined,
  };
}

function isInFlight({ operation }: StoredOperation): boolean {
  return isUnsettled(operation) && operation.status !== 'QUEUED';
}

function isPresumed({ sends }: Dispatch): boolean {
  return sends.some(({ presumed }) => presumed);
}

/** What the reports show that `recorded`, the refunds of this charge in the ledger, do not. */
export function missingRefunds(
  reports: RefundReports,
  charge: StoredOperation,
  recorded: StoredOperation[],
): MissingRefunds {
  const missing: MissingRefunds = { outside: [], own: [] };
  // Some gateways answer a refund with the payment's id.
  const idOf = ({ dispatch }: StoredOperation): string | undefined =>
    dispatch.gatewayId === charge.dispatch.gatewayId ? undefined : dispatch.gatewayId;
  const counted = recorded.filter((stored) => stored.operation.status === 'PAID' || isInFlight(stored));
  const isOutside = ({ operation }: StoredOperation): boolean => operation.trigger === 'GATEWAY';
  const anonymous = new Set(counted.filter((stored) => !isOutside(stored) && idOf(stored) === undefined));
  // What was recorded from a total, and no report has claimed yet.
  let unclaimedMinor = sum(counted.filter(isOutside).map(({ operation }) => operation));

  const unmatched: ReportedRefund[] = [];
  for (const report of reports.refunds ?? []) {
    // An outside refund takes the next number, and so a reference that it was never sent under.
    const stored =
      recorded.find((each) => idOf(each) === report.id) ??
      recorded.find((each) => each.reference === report.reference && !isOutside(each));
    // After a restoration the reference may have been another refund's, and a person says whether it was this one.
    const isDisowned = stored?.operation.status === 'NOT_SENT' && isPresumed(stored.dispatch);
    if (stored === undefined || isDisowned) {
      unmatched.push(report);
      continue;
    }
    anonymous.delete(stored);
    if (isOutside(stored) && counted.includes(stored)) unclaimedMinor -= report.amountMinor;
    const isNews = isInFlight(stored) || stored.operation.status === 'NOT_SENT';
    if (isNews && !isPresumed(stored.dispatch)) missing.own.push({ stored, report });
  }

  for (const { id, amountMinor } of unmatched) {
    // One of ours whose id is not known may be this very refund. If it turns out not to be, this is looked at again.
    const twin = [...anonymous].find(({ operation }) => operation.amountMinor === amountMinor);
    if (twin !== undefined) {
      anonymous.delete(twin);
      continue;
    }
    const claimedMinor = Math.max(0, Math.min(unclaimedMinor, amountMinor));
    unclaimedMinor -= claimedMinor;
    if (amountMinor > claimedMinor) missing.outside.push({ id, amountMinor: amountMinor - claimedMinor });
  }

  const found = missing.own.filter(({ stored }) => !counted.includes(stored)).map(({ report }) => report);
  const explained = [...counted.map(({ operation }) => operation), ...missing.outside, ...found];
  const unexplainedMinor = (reports.refundedMinor ?? 0) - sum(explained);
  if (unexplainedMinor > 0) missing.outside.push({ amountMinor: unexplainedMinor });
  return missing;
}

function sum(amounts: { amountMinor: MinorUnits }[]): MinorUnits {
  return amounts.reduce((total, { amountMinor }) => total + amountMinor, 0);
}

async function refundsOf(transaction: ScheduleTransaction, charge: StoredOperation): Promise<StoredOperation[]> {
  const { episode, number: attempt } = charge.operation;
  const count = (await transaction.episode(episode))?.numbersUsed.REFUND ?? 0;
  const refunds: StoredOperation[] = [];
  for (let number = 1; number <= count; number += 1) {
    const stored = await transaction.operation({ type: 'REFUND', episode, number });
    if (stored?.operation.attempt === attempt) refunds.push(stored);
  }
  return refunds;
}

/** Adds any new reports to the charge's, and records each refund in them that the ledger lacks. Safe to repeat. */
export async function recordRefunds(
  transaction: ScheduleTransaction,
  charge: StoredOperation,
  reports: RefundReports,
  cause: Cause,
): Promise<void> {
  const dispatch = Object.assign(charge.dispatch, withReports(charge.dispatch, reports));
  // Word of a refund can overtake word of the payment.
  if ((dispatch.refunds ?? dispatch.refundedMinor) === undefined || isUnsettled(charge.operation)) return;
  const recorded = await refundsOf(transaction, charge);
  const { own, outside } = missingRefunds(dispatch, charge, recorded);
  for (const { stored, report } of own) {
    stored.dispatch.gatewayId ??= report.id;
    const result = { outcome: 'PAID', amountMinor: report.amountMinor } as const;
    await transaction.apply({ type: 'result', operation: stored.operation, result }, cause);
  }
  for (const { id, amountMinor } of outside) {
    const { operation, reference } = charge;
    // Of a charge that is not paid, the machine records nothing and raises an alert.
    if (operation.status !== 'PAID' && !(await transaction.once(`refunded/${reference}`, cause.now))) return;
    const effects = await transaction.apply({ type: 'outside-refund', operation, amountMinor }, cause);
    const made = effects.operations.find(({ trigger }) => trigger === 'GATEWAY');
    const stored = made && (await transaction.operation(made));
    if (stored !== undefined) stored.dispatch.gatewayId = id;
  }
  // A total goes out of date when a refund fails later, so it is kept only while one of ours may be part of it.
  if (charge.operation.status === 'PAID' && !recorded.some(isInFlight)) dispatch.refundedMinor = undefined;
}
