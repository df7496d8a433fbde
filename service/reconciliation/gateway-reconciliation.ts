import pMap from 'p-map';
import { AMOUNT_MISMATCH, keepTrace, recordLookUp, storedOperation } from '../../activities/answers.js';
import { buildRequest } from '../../activities/gateway-request.js';
import { asVerdict } from '../../activities/inquiry.js';
import type { ThrottledGateway } from '../../activities/throttled-gateway.js';
import type { ListedOperation, ReportedRefund, Unknown, Verdict } from '../../gateways/gateway.js';
import type { Ledger } from '../../ledger/ledger.js';
import { REFERENCE_SHAPE } from '../../ledger/reference.js';
import {
  countOperations,
  hasEventSince,
  operationPages,
  operationWithReference,
} from '../../ledger/schedules/operation-queries.js';
import { findOperations, listEpisodes, listOperations } from '../../ledger/schedules/queries.js';
import type { StoredOperation } from '../../ledger/schedules/records.js';
import type { Cause } from '../../ledger/schedules/schedule-transaction.js';
import { HOUR_MS, type Instant } from '../../schedule/civil-date.js';
import {
  compare,
  type GatewaySide,
  isUnderWay,
  type LedgerSide,
  type Mismatch,
  movesMoney,
  standing,
} from './compare.js';
import { faultOf, GatewayReader } from './gateway-reader.js';
import { restoreLostPayment } from './lost-payment.js';
import type { Difference, GatewayCoverage } from './report.js';

const PAGE_SIZE = 200;
/** Few, so that a gateway with no rate set is not crowded. */
const CALLS_AT_ONCE = 4;
/** An operation begun this near the end of the span may have reached the gateway after it. */
const LIST_MARGIN_MS = HOUR_MS;

const NO_WAY_TO_ASK = 'The gateway can be neither asked about it nor listed.';
const IN_MOTION = 'It was under way.';

export interface ReconcileOptions {
  from: Instant;
  /** Exclusive. */
  to: Instant;
  /** Record what the gateway's word proves. Default false. */
  apply?: boolean;
  progress?: { begin(label: string, total?: number): void; advance(): void };
}

/** The gateway's account of an operation, or why there is none. */
type Reading = { found: GatewaySide; isFromList: boolean } | { unchecked: string };

/** One gateway's part of a reconciliation: its list, then the ledger's operations, then what only the list has. */
export class GatewayReconciliation {
  private readonly reader: GatewayReader;
  private readonly coverage: GatewayCoverage;
  private readonly differences: Difference[] = [];
  /** These two are by reference, and lose each entry as it is checked. */
  private readonly listed = new Map<string, ListedOperation[]>();
  private readonly listedRefunds = new Map<string, ReportedRefund[]>();
  private readonly startedAt = Date.now();

  constructor(
    private readonly ledger: Ledger,
    private readonly throttled: ThrottledGateway,
    private readonly options: ReconcileOptions,
  ) {
    this.reader = new GatewayReader(throttled);
    this.coverage = { gateway: throttled.name, checked: 0, unchecked: {}, listed: false, failure: null };
  }

  async run(): Promise<{ coverage: GatewayCoverage; differences: Difference[] }> {
    const { ledger, coverage, differences } = this;
    const { from, to, progress } = this.options;
    const span = { gateway: this.throttled.name, from, to };
    if (this.throttled.gateway.list !== undefined) {
      progress?.begin(`${span.gateway}: listing`);
      const failure = await this.reader.list(span, (entry) => this.keepListed(entry));
      coverage.listed = failure === undefined;
      if (failure !== undefined) coverage.failure = `Its list could not be read. ${failure}`;
    }
    progress?.begin(`${span.gateway}: checking`, await countOperations(ledger, span));
    for await (const page of operationPages(ledger, span, PAGE_SIZE)) {
      const checkOne = async (stored: StoredOperation): Promise<void> => {
        await this.check(stored);
        progress?.advance();
      };
      await pMap(page, checkOne, { concurrency: CALLS_AT_ONCE });
    }
    const leftOver = new Set([...this.listed.keys(), ...this.listedRefunds.keys()]);
    progress?.begin(`${span.gateway}: checking the rest of its list`, leftOver.size);
    // One at a time and charges first, because a payment that is put back may explain its refunds.
    const isCharge = (reference: string): number => Number(this.listed.get(reference)?.[0]?.operation === 'CHARGE');
    for (const reference of [...leftOver].sort((first, second) => isCharge(second) - isCharge(first))) {
      await this.checkListed(reference);
      progress?.advance();
    }
    coverage.failure = this.reader.failure ?? coverage.failure;
    return { coverage, differences };
  }

  private get cause(): Cause {
    return { actor: 'reconcile', now: Date.now() };
  }

  private async keepListed(entry: ListedOperation): Promise<void> {
    this.options.progress?.advance();
    const { reference = '', gatewayId, operation, outcome, amountMinor, original } = entry;
    if (REFERENCE_SHAPE.test(reference)) {
      const others = this.listed.get(reference)?.filter((each) => each.gatewayId !== gatewayId) ?? [];
      this.listed.set(reference, [...others, entry]);
    }
    if (operation !== 'REFUND' || outcome !== 'PAID' || original === undefined || gatewayId === undefined) return;
    const paid = await findOperations(this.ledger, this.throttled.name, original);
    const charge = paid.find((each) => each.operation.type === 'CHARGE')?.reference ?? original.reference;
    if (charge === undefined || !REFERENCE_SHAPE.test(charge)) return;
    const refund = { id: gatewayId, amountMinor, reference: entry.reference };
    this.listedRefunds.set(charge, [...(this.listedRefunds.get(charge) ?? []), refund]);
  }

  private async check(asRead: StoredOperation): Promise<void> {
    const { reference, operation, currency } = asRead;
    const entries = this.listed.get(reference)?.filter((entry) => entry.operation === operation.type) ?? [];
    const refunds = this.listedRefunds.get(reference) ?? [];
    this.listed.delete(reference);
    this.listedRefunds.delete(reference);
    // It was never sent from here, and is among the refunds of its charge.
    if (operation.trigger === 'GATEWAY') return;

    const moved = entries.filter(({ outcome }) => movesMoney(outcome));
    const own = moved.find(({ gatewayId }) => gatewayId === asRead.dispatch.gatewayId) ?? moved[0];
    for (const { gatewayId, outcome, amountMinor } of moved.filter((entry) => entry !== own)) {
      const atGateway = standing(outcome, amountMinor, currency);
      this.note(asRead, { kind: 'DUPLICATE', inLedger: null, atGateway }, false, gatewayId);
    }

    const reading = await this.read(asRead, own ?? entries[0], refunds);
    const unchecked = 'unchecked' in reading ? reading.unchecked : await this.settle(asRead, reading);
    if (unchecked === undefined) this.coverage.checked += 1;
    else this.coverage.unchecked[unchecked] = (this.coverage.unchecked[unchecked] ?? 0) + 1;
  }

  private async read(
    asRead: StoredOperation,
    entry: ListedOperation | undefined,
    refunds: ReportedRefund[],
  ): Promise<Reading> {
    const { status, startedAt } = asRead.operation;
    if (status === 'SENT' || (status === 'QUEUED' && entry === undefined)) return { unchecked: IN_MOTION };
    const withRefunds = (verdict: Verdict): Verdict => ({
      ...verdict,
      refunds: [...(verdict.refunds ?? []), ...refunds],
    });
    const result = await this.reader.lookUp(asRead);
    const verdict = asVerdict(result);
    if (verdict !== undefined) return { found: withRefunds(verdict), isFromList: false };
    const fault = result && faultOf(result);
    if (result?.outcome === 'UNKNOWN' && result.code === AMOUNT_MISMATCH) {
      return { found: { ...result, code: AMOUNT_MISMATCH }, isFromList: false };
    }
    if (entry !== undefined) {
      const { outcome, gatewayId, amountMinor, currency } = entry;
      const otherCurrency = { outcome: 'UNKNOWN', code: AMOUNT_MISMATCH, message: `It is in ${currency}.` } as const;
      const found = currency === asRead.currency ? withRefunds({ outcome, gatewayId, amountMinor }) : otherCurrency;
      return { found, isFromList: true };
    }
    // The list is all that can be had of an older payment on a gateway with no look-up.
    if (refunds.length > 0 && status === 'PAID') return { found: { outcome: 'PAID', refunds }, isFromList: true };

    const { from, to } = this.options;
    const wouldBeListed = startedAt >= from && (startedAt < to - LIST_MARGIN_MS || to >= this.startedAt);
    // A gateway that has a look-up need not list every kind of operation.
    const isUnlisted =
      this.coverage.listed && wouldBeListed && (result === undefined || asRead.operation.type === 'CHARGE');
    const isAbsent = result?.outcome === 'NOT_FOUND' || (isUnlisted && result === undefined);
    const isUnsent = !movesMoney(status) && (isUnlisted || asRead.dispatch.request === undefined);
    if (status === 'UNKNOWN' && fault === undefined)
      return { unchecked: 'It is UNKNOWN, and the gateway does not show it.' };
    if (isAbsent || (isUnsent && status !== 'UNKNOWN')) {
      return { found: { outcome: 'NOT_FOUND' }, isFromList: result?.outcome !== 'NOT_FOUND' };
    }
    if (fault !== undefined) this.coverage.failure ??= fault.message;
    return { unchecked: result === undefined ? NO_WAY_TO_ASK : (result as Unknown).message };
  }

  /** Reports, and if asked records, how the two differ. Returns why they could not be compared, if so. */
  private async settle(
    asRead: StoredOperation,
    { found, isFromList }: Exclude<Reading, { unchecked: string }>,
  ): Promise<string | undefined> {
    const side = await this.ledgerSide(asRead);
    const mismatches = compare(side, found);
    if (mismatches.length === 0) return undefined;
    const { scheduleId, operation } = asRead;
    const hasMoved = side.stored.operation.status !== operation.status || isUnderWay(side);
    // The list was read some time ago, and the ledger may have heard something newer since.
    const since = { scheduleId, episode: operation.episode, at: this.startedAt, exceptBy: this.cause.actor };
    if (hasMoved || (isFromList && (await hasEventSince(this.ledger, since)))) return IN_MOTION;

    let remaining = mismatches;
    if (this.options.apply === true && found.outcome !== 'NOT_FOUND') {
      await this.ledger.change(scheduleId, async (transaction) => {
        transaction.markNeedsRefresh();
        const { dispatch } = await storedOperation(transaction, operation);
        dispatch.request ??= await buildRequest(transaction, operation, Date.now());
        await recordLookUp(transaction, operation, found, this.cause);
      });
      remaining = compare(await this.ledgerSide(asRead), found);
    }
    const gatewayId = found.outcome === 'NOT_FOUND' ? undefined : found.gatewayId;
    for (const mismatch of mismatches) {
      this.note(asRead, mismatch, !remaining.some(({ kind }) => kind === mismatch.kind), gatewayId);
    }
    return undefined;
  }

  private async checkListed(reference: string): Promise<void> {
    const stored = await operationWithReference(this.ledger, reference);
    if (stored !== undefined) {
      // Two names in the configuration can share one account, and so one list.
      if ((await this.ledger.gatewayOf(stored.scheduleId)) === this.throttled.name) await this.check(stored);
      return;
    }
    for (const entry of this.listed.get(reference) ?? []) {
      const { operation, outcome, amountMinor, currency, original } = entry;
      const isRefundOfOurs =
        operation === 'REFUND' &&
        outcome === 'PAID' &&
        (await findOperations(this.ledger, this.throttled.name, original ?? {})).length > 0;
      // That is reported with its charge.
      if (!movesMoney(outcome) || isRefundOfOurs) continue;
      const gateway = this.throttled.name;
      const recorded =
        this.options.apply === true && (await restoreLostPayment(this.ledger, gateway, entry, this.cause));
      this.differences.push({
        ...{ kind: 'NOT_IN_LEDGER', gateway, operation, reference, currency, recorded, inLedger: null },
        ...{ scheduleId: entry.scheduleId ?? null, episode: entry.episode ?? null, gatewayId: entry.gatewayId ?? null },
        atGateway: standing(outcome, amountMinor, currency),
      });
    }
    const restored = await operationWithReference(this.ledger, reference);
    if (restored === undefined) return;
    // A look-up gives what a list leaves out, such as the ids that a refund needs.
    const verdict = asVerdict(await this.reader.lookUp(restored));
    if (verdict !== undefined) {
      await this.ledger.change(restored.scheduleId, async (transaction) => {
        keepTrace(await storedOperation(transaction, restored.operation), verdict);
      });
    }
    await this.check(restored);
  }

  private async ledgerSide(asRead: StoredOperation): Promise<LedgerSide> {
    const { scheduleId, operation, reference } = asRead;
    const range = [scheduleId, operation.episode, operation.episode + 1] as const;
    const siblings = await listOperations(this.ledger, ...range);
    const [episode] = await listEpisodes(this.ledger, ...range);
    return { stored: siblings.find((each) => each.reference === reference) ?? asRead, episode, siblings };
  }

  private note(
    stored: StoredOperation,
    mismatch: Mismatch,
    recorded: boolean,
    gatewayId = stored.dispatch.gatewayId,
  ): void {
    const { scheduleId, reference, currency, operation } = stored;
    const subject = { scheduleId, episode: operation.episode, operation: operation.type, reference };
    this.differences.push({
      ...mismatch,
      gateway: this.throttled.name,
      ...subject,
      gatewayId: gatewayId ?? null,
      currency,
      recorded,
    });
  }
}
