import { setTimeout as sleep } from 'node:timers/promises';
import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { ResultObserver } from '../activities/context.js';
import { deliveryBacklog } from '../ledger/notifications/deliveries.js';
import { listHalts } from '../ledger/gateway-flow/halts.js';
import { findAttemptOrigins, healthCounts } from '../ledger/recovery/health.js';
import type { Ledger } from '../ledger/ledger.js';
import { type Instant, SECOND_MS } from '../schedule/civil-date.js';
import type { Operation } from '../schedule/machine/state.js';

/** Inside Prometheus's default scrape timeout, so that a ledger that hangs is reported and not a worker that does. */
const LEDGER_TIMEOUT_MS = 5 * SECOND_MS;
const LATENESS_BUCKETS_SECONDS = [0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60, 300, 900, 3600, 6 * 3600, 24 * 3600];
const LATENESS_BATCH = 500;

export interface Metrics {
  onResult: ResultObserver;
  contentType: string;
  /** Never fails for want of the ledger: its gauges are left out, and `episodic_ledger_up` is 0. */
  render(): Promise<string>;
}

type Result = Parameters<ResultObserver>[0];

/** Counters are this process's own. Gauges describe the whole ledger, so every worker reports the same. */
export function createMetrics({ ledger }: { ledger: Ledger }): Metrics {
  const registry = new Registry();
  collectDefaultMetrics({ register: registry });
  const attempts = new Counter({
    name: 'episodic_attempts_total',
    help: 'Outcomes of calls that move or release money. One that is UNKNOWN or PENDING counts again when it is settled.',
    labelNames: ['gateway', 'operation', 'outcome'],
    registers: [registry],
  });
  const lateness = new Lateness(ledger, registry);
  let reading: Promise<string> | undefined;

  return {
    contentType: registry.contentType,
    onResult(result) {
      const { gateway, operation, outcome } = result;
      if (!isNews(result)) return;
      attempts.inc({ gateway, operation: operation.type, outcome });
      if (isFirstVerdictOnTimedAttempt(result)) lateness.add(gateway, operation);
    },
    async render() {
      // Scrapes share a reading that is under way, so that they cannot pile up on a slow ledger.
      reading ??= lateness
        .flush()
        .then(() => ledgerGauges(ledger))
        .catch(ledgerDown)
        .finally(() => (reading = undefined));
      const gauges = await Promise.race([reading, sleep(LEDGER_TIMEOUT_MS, undefined, { ref: false })]);
      return `${await registry.metrics()}\n${gauges ?? (await ledgerDown())}`;
    },
  };
}

/** An operation in doubt is asked after many times, and a check that learns nothing is not another attempt. */
function isNews({ operation: { status, checks }, outcome }: Result): boolean {
  if (outcome === 'NOT_FOUND') return false;
  if (outcome === 'UNKNOWN') return status === 'SENT';
  if (outcome === 'PENDING') return checks === 1;
  return outcome !== 'NOT_SENT' || (status !== 'UNKNOWN' && status !== 'PENDING' && status !== 'SENT');
}

function isFirstVerdictOnTimedAttempt({ operation: { type, trigger, checks }, outcome }: Result): boolean {
  if (type !== 'CHARGE' || (trigger !== 'SCHEDULE' && trigger !== 'RETRY')) return false;
  return outcome === 'PENDING' || (checks === 0 && outcome !== 'UNKNOWN' && outcome !== 'NOT_SENT');
}

/**
 * A schedule created at noon for 09:00 today is not three hours late, so lateness runs from its creation if that is
 * later. Creation times are read from the ledger for many attempts at once.
 */
class Lateness {
  private readonly histogram: Histogram<'gateway'>;
  private readonly waiting: { gateway: string; episode: number; plannedAt: Instant; startedAt: Instant }[] = [];

  constructor(
    private readonly ledger: Ledger,
    registry: Registry,
  ) {
    this.histogram = new Histogram({
      name: 'episodic_attempt_lateness_seconds',
      help: 'From the time at which an automatic attempt was due to its first send.',
      labelNames: ['gateway'],
      buckets: LATENESS_BUCKETS_SECONDS,
      registers: [registry],
    });
  }

  add(gateway: string, { episode, plannedAt, startedAt }: Operation): void {
    if (this.waiting.push({ gateway, episode, plannedAt, startedAt }) >= LATENESS_BATCH) void this.flush();
  }

  async flush(): Promise<void> {
    const samples = this.waiting.splice(0);
    const startTimes = samples.map(({ startedAt }) => startedAt);
    // Without the ledger they are measured from their due times, which can only overstate.
    const origins = await findAttemptOrigins(this.ledger, startTimes).catch(() => []);
    const keyOf = (attempt: { gateway: string; episode: number; startedAt: Instant }): string =>
      `${attempt.gateway}/${attempt.episode}/${attempt.startedAt}`;
    const createdAt = new Map(origins.map((origin) => [keyOf(origin), origin.scheduleCreatedAt]));
    for (const sample of samples) {
      const lateMs = sample.startedAt - Math.max(sample.plannedAt, createdAt.get(keyOf(sample)) ?? 0);
      this.histogram.observe({ gateway: sample.gateway }, Math.max(0, lateMs) / SECOND_MS);
    }
  }
}

function gauge(registry: Registry, name: string, help: string, labelNames: string[] = []): Gauge {
  return new Gauge({ name: `episodic_${name}`, help, labelNames, registers: [registry] });
}

function ledgerRegistry(isUp: boolean): Registry {
  const registry = new Registry();
  gauge(registry, 'ledger_up', 'Whether the ledger answered this scrape.').set(Number(isUp));
  return registry;
}

async function ledgerDown(): Promise<string> {
  return ledgerRegistry(false).metrics();
}

async function ledgerGauges(ledger: Ledger): Promise<string> {
  const now = Date.now();
  const counts = await healthCounts(ledger, now);
  const halted = new Set((await listHalts(ledger.db)).map(({ gateway }) => gateway));
  const backlog = await deliveryBacklog(ledger);
  const pending = backlog.filter(({ status }) => status === 'PENDING');
  const total = (rows: { count: number }[]): number => rows.reduce((sum, { count }) => sum + count, 0);
  const oldestPendingAt = Math.min(now, ...pending.map(({ oldestCreatedAt }) => oldestCreatedAt));

  const registry = ledgerRegistry(true);
  for (const [name, help, value] of [
    ['unknown_attempts', 'Attempts, captures, voids and refunds that are UNKNOWN.', counts.unknownOperations],
    ['suspended_schedules', 'Schedules that are SUSPENDED.', counts.suspended],
    ['overdue_schedules', 'Schedules that should have acted more than 15 minutes ago.', counts.overdue],
    ['webhook_backlog', 'Deliveries that are still being tried.', total(pending)],
    ['webhook_backlog_age_seconds', 'The age of the oldest of those.', (now - oldestPendingAt) / SECOND_MS],
    ['webhook_failed_deliveries', 'Deliveries that have been given up.', total(backlog) - total(pending)],
  ] as const) {
    gauge(registry, name, help).set(value);
  }
  const halts = gauge(registry, 'gateway_halted', '1 for each gateway that has rejected its credentials.', ['gateway']);
  for (const gateway of halted) halts.set({ gateway }, 1);
  return registry.metrics();
}
