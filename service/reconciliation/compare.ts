import { AMOUNT_MISMATCH } from '../../activities/answers.js';
import { missingRefunds, withReports } from '../../activities/outside-refunds.js';
import type { NotFound, Unknown, Verdict } from '../../gateways/gateway.js';
import type { StoredOperation } from '../../ledger/schedules/records.js';
import { type Episode, isUnsettled } from '../../schedule/machine/state.js';
import { formatAmount } from '../../schedule/money.js';
import type { MinorUnits } from '../../schedule/terms.js';
import type { Difference, Standing } from './report.js';

/** An operation with all that the ledger has on its episode. */
export interface LedgerSide {
  stored: StoredOperation;
  episode?: Episode;
  siblings: StoredOperation[];
}

export type GatewaySide = Verdict | NotFound | (Unknown & { code: typeof AMOUNT_MISMATCH });

export type Mismatch = Pick<Difference, 'kind' | 'inLedger' | 'atGateway'>;

export function standing(status: string, amountMinor: MinorUnits | undefined, currency: string): Standing {
  return { status, amount: amountMinor === undefined ? null : formatAmount(amountMinor, currency) };
}

export function movesMoney(outcome: string): boolean {
  return outcome === 'PAID' || outcome === 'AUTHORISED' || outcome === 'PENDING';
}

function followUpsOf({ stored: { operation }, siblings }: LedgerSide): StoredOperation[] {
  return operation.type === 'CHARGE' ? siblings.filter((each) => each.operation.attempt === operation.number) : [];
}

/** Whether a call is on its way that may be why the two differ. */
export function isUnderWay(side: LedgerSide): boolean {
  const isSettling = ({ operation }: StoredOperation): boolean => operation.type !== 'REFUND' && isUnsettled(operation);
  return side.stored.operation.status === 'SENT' || followUpsOf(side).some(isSettling);
}

function agreesOnOutcome(side: LedgerSide, { outcome }: Verdict): boolean {
  const { type, status, number, attempt = number, amountMinor } = side.stored.operation;
  const payment = side.episode?.payments.find((each) => each.attempt === attempt);
  const isReturned = payment?.returned === true && (type === 'CHARGE' || type === 'CAPTURE');
  if (status === 'UNKNOWN') return false;
  if (outcome === 'PAID') return status === 'PAID' && !(isReturned && type === 'CHARGE');
  if (outcome === 'PENDING') return status === 'PENDING';
  if (outcome === 'AUTHORISED') {
    // Many gateways show an authorisation as it was given. Its capture or void is checked in its own right.
    const isUsed = followUpsOf(side).some(
      ({ operation }) => operation.type !== 'REFUND' && operation.status === 'PAID',
    );
    return status === 'AUTHORISED' || status === 'VOIDED' || isUsed || (status === 'PAID' && amountMinor === 0);
  }
  // Some gateways refund by cancelling, and then show the payment as cancelled.
  const isRefunded = type !== 'REFUND' && payment !== undefined && payment.refundedMinor >= payment.amountMinor;
  return status === 'PAID' ? isReturned || isRefunded : !movesMoney(status);
}

/** Every way in which the gateway's account of one operation differs from the ledger's. */
export function compare(side: LedgerSide, found: GatewaySide): Mismatch[] {
  const { stored, episode } = side;
  const { operation, currency, dispatch } = stored;
  const payment = episode?.payments.find(({ attempt }) => operation.type === 'CHARGE' && attempt === operation.number);
  const inLedger = standing(
    payment?.returned === true ? 'RETURNED' : operation.status,
    operation.amountMinor,
    currency,
  );
  if (found.outcome === 'NOT_FOUND') {
    return movesMoney(operation.status) ? [{ kind: 'NOT_AT_GATEWAY', inLedger, atGateway: null }] : [];
  }
  if (found.outcome === 'UNKNOWN')
    return [{ kind: 'AMOUNT', inLedger, atGateway: { status: 'UNKNOWN', amount: null } }];

  const mismatches: Mismatch[] = [];
  const atGateway = standing(found.outcome, found.amountMinor, currency);
  const hasAmount = operation.type !== 'VOID' && operation.amountMinor > 0 && found.amountMinor !== undefined;
  if (!agreesOnOutcome(side, found)) mismatches.push({ kind: 'OUTCOME', inLedger, atGateway });
  else if (found.outcome === 'PAID' && hasAmount && found.amountMinor !== operation.amountMinor) {
    mismatches.push({ kind: 'AMOUNT', inLedger, atGateway });
  }
  if (operation.type !== 'CHARGE') return mismatches;

  const refunds = followUpsOf(side).filter((each) => each.operation.type === 'REFUND');
  const { outside, own } = missingRefunds(withReports(dispatch, found), stored, refunds);
  const missingMinor = [...outside, ...own.map(({ report }) => report)].reduce(
    (sum, each) => sum + each.amountMinor,
    0,
  );
  if (missingMinor === 0) return mismatches;
  const recordedMinor = refunds.reduce(
    (sum, each) => sum + (each.operation.status === 'PAID' ? each.operation.amountMinor : 0),
    0,
  );
  const refunded = (minor: MinorUnits): Standing => standing('REFUNDED', minor, currency);
  return [
    ...mismatches,
    { kind: 'REFUND', inLedger: refunded(recordedMinor), atGateway: refunded(recordedMinor + missingMinor) },
  ];
}
