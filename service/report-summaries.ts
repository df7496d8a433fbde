import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { followLog } from '../ledger/event-log.js';
import type { Ledger } from '../ledger/ledger.js';
import type { StoredEvent, StoredSchedule } from '../ledger/schedules/records.js';
import { DayChanges, type Measure } from '../ledger/reports/figures.js';
import {
  type Due,
  type ForecastShare,
  kindsOfCurrentShares,
  listShortShares,
  reportProgress,
  saveSummaries,
  schedulesWithDues,
} from '../ledger/reports/summaries.js';
import { addDays, type CivilDate, utcDateOf } from '../schedule/civil-date.js';
import { currencyDigits, formatAmount, parseAmount } from '../schedule/money.js';
import type { Terms } from '../schedule/terms.js';
import { FORECAST_DAYS } from '../client/report-resources.js';
import { projectCharges } from '../schedule/balance/projection.js';

// The overview is a running total of events. The forecast is the sum of each schedule's share, which is worked out
// again when the schedule has an event, or when the window draws near the end of what the share covers.

const SCHEDULES_PER_BATCH = 150;
/** A batch of costly calendars is cut short after this long, so that a request waiting on it is not held up. */
const BATCH_MS = 40;
/** The longest stretch of calendar work before timers and sockets get a turn. */
const SLICE_MS = 5;
/** A share is renewed well before the window reaches its end, so that no request has to wait for that. */
const RENEW_WITHIN_DAYS = FORECAST_DAYS + 7;
const SHARE_DAYS = FORECAST_DAYS + 30;

const batchesUnderWay = new WeakMap<Ledger, Promise<boolean>>();

/**
 * Brings the summaries one batch nearer the present, and returns false if there was nothing to do. Callers in one
 * process share a batch. Of batches that race in different processes, one is saved and the others are dropped.
 */
export function advanceSummaries(ledger: Ledger, today: CivilDate): Promise<boolean> {
  const batch = batchesUnderWay.get(ledger) ?? runBatch(ledger, today).finally(() => batchesUnderWay.delete(ledger));
  batchesUnderWay.set(ledger, batch);
  return batch;
}

async function runBatch(ledger: Ledger, today: CivilDate): Promise<boolean> {
  // SQLite answers without ever leaving the current turn of the event loop.
  await yieldToEventLoop();
  const { revision, lastEvent } = await reportProgress(ledger);
  const { events } = await followLog(ledger, lastEvent);
  const touched = [...new Set(events.map(({ scheduleId }) => scheduleId))];
  const kinds = await kindsOfCurrentShares(ledger, touched);
  const changed = touched.filter((id) => !kinds.has(id)).slice(0, SCHEDULES_PER_BATCH);
  const short = await listShortShares(ledger, addDays(today, RENEW_WITHIN_DAYS), SCHEDULES_PER_BATCH - changed.length);
  if (events.length + short.length === 0) return false;

  await yieldToEventLoop();
  const wanted = new Set([...changed, ...short]);
  const schedules = await schedulesWithDues(ledger, [...wanted]);
  const changes = new DayChanges();
  const shares: ForecastShare[] = [];
  const startedAt = performance.now();
  let sliceAt = startedAt;
  /** Returns false if the batch has no room for this schedule. */
  const renew = async (id: string): Promise<boolean> => {
    if (!wanted.has(id) || (shares.length > 0 && performance.now() - startedAt > BATCH_MS)) return false;
    const schedule = schedules.get(id);
    if (schedule === undefined) return true;
    schedules.delete(id);
    const { stored, counted } = schedule;
    let projected: Projected = { dues: [], uncountedFrom: undefined };
    try {
      if (stored.standIn !== undefined) throw new Error(stored.state.broken);
      projected = projectedDues(stored, today);
    } catch (error) {
      if (stored.standIn !== undefined || stored.state.broken === undefined) await ledger.markBroken(id, error);
    }
    shares.push(replaceShare(changes, stored, counted, projected));
    kinds.set(id, schedule.stored.state.terms.kind);
    if (performance.now() - sliceAt > SLICE_MS) {
      await yieldToEventLoop();
      sliceAt = performance.now();
    }
    return true;
  };

  let reached = lastEvent;
  for (const event of events) {
    if (!kinds.has(event.scheduleId) && !(await renew(event.scheduleId))) break;
    countEvent(changes, event, kinds.get(event.scheduleId) ?? 'PAYMENT');
    reached = event.id;
  }
  for (const id of short) if (!(await renew(id))) break;
  await yieldToEventLoop();
  await saveSummaries(ledger, { revision, lastEvent: reached, changes, shares });
  return true;
}

type Projected = Pick<ForecastShare, 'dues' | 'uncountedFrom'>;

function projectedDues(stored: StoredSchedule, today: CivilDate): Projected {
  const { state } = stored;
  // The forecast could not write its sums.
  formatAmount(0, state.terms.currency);
  const horizon = addDays(today, SHARE_DAYS);
  const dues: Due[] = [];
  let uncountedFrom: CivilDate | undefined;
  // Played from its last event and not from now, so that the share is the same whenever it is worked out.
  for (const { at, amountMinor } of projectCharges(state, stored.updatedAt)) {
    const day = utcDateOf(at);
    if (day >= horizon) {
      uncountedFrom = day;
      break;
    }
    if (amountMinor > 0) dues.push([day, amountMinor]);
  }
  return { dues, uncountedFrom };
}

function replaceShare(
  changes: DayChanges,
  stored: StoredSchedule,
  counted: Due[],
  { dues, uncountedFrom }: Projected,
): ForecastShare {
  const { state, version, standIn } = stored;
  const { kind } = state.terms;
  const { currency } = standIn ?? state.terms;
  for (const [day, amountMinor] of counted)
    changes.add({ report: 'forecast', day, currency, kind }, 'due', amountMinor, -1);
  for (const [day, amountMinor] of dues) changes.add({ report: 'forecast', day, currency, kind }, 'due', amountMinor);
  return { scheduleId: state.id, version, kind, dues, uncountedFrom };
}

function countEvent(changes: DayChanges, event: StoredEvent, kind: Terms['kind']): void {
  const measures = measuresOf(event);
  const { amount, currency } = event.data;
  if (measures.length === 0 || typeof amount !== 'string' || typeof currency !== 'string') return;
  if (currencyDigits(currency) === undefined) return;
  const amountMinor = parseAmount(amount, currency);
  // Card checks and free episodes are not payments.
  if (amountMinor === 0) return;
  const key = { report: 'overview', day: utcDateOf(event.at), currency, kind } as const;
  const { previousAmount } = event.data;
  if (event.type === 'payment.corrected' && typeof previousAmount === 'string') {
    for (const measure of measures)
      changes.add(key, measure, amountMinor - parseAmount(previousAmount, currency), 1, 0);
    return;
  }
  const sign = event.type === 'payment.chargeback_reversed' || event.type === 'payment.refund_failed' ? -1 : 1;
  for (const measure of measures) changes.add(key, measure, amountMinor, sign);
}

function measuresOf({ type, data }: StoredEvent): Measure[] {
  const isRetry = data.trigger === 'RETRY' || data.trigger === 'MANUAL' || data.trigger === 'CUSTOMER';
  switch (type) {
    case 'payment.succeeded':
      return isRetry ? ['collected', 'recovered'] : ['collected'];
    case 'payment.failed':
      // A payment fails once, however many of its retries are declined too.
      return data.operation === 'CHARGE' && data.outcome !== 'NOT_SENT' && !isRetry ? ['failed'] : [];
    case 'payment.refunded':
      return ['refunded'];
    case 'payment.refund_failed':
      return data.reversed === true ? ['refunded'] : [];
    case 'payment.corrected':
      if (data.operation === 'REFUND') return ['refunded'];
      return isRetry && data.operation === 'CHARGE' ? ['collected', 'recovered'] : ['collected'];
    case 'payment.returned':
      return ['returned'];
    case 'payment.settled':
      return ['settledOutside'];
    case 'payment.charged_back':
    case 'payment.chargeback_reversed':
      return ['chargedBack'];
    default:
      return [];
  }
}
