import { pino } from 'pino';
import { describe, expect, test } from 'vitest';
import { ChargeRun } from '../../activities/charge.js';
import { openGateways } from '../../activities/throttled-gateway.js';
import { haltGateway } from '../../ledger/gateway-flow/halts.js';
import { Ledger } from '../../ledger/ledger.js';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../schedule/civil-date.js';
import { createMetrics } from '../../worker/metrics.js';
import { ENGINES, openLedger, useDatabases, writeSchedule } from '../support/ledgers.js';
import { useSandboxes } from './recovery/gateway-kinds.js';

const newDatabase = useDatabases();
const { entries } = useSandboxes();
const NINE = Date.parse('2020-03-02T09:00:00Z');

function samples(text: string, prefix: string) {
  const lines = text.split('\n').filter((line) => line.startsWith(prefix));
  return Object.fromEntries(lines.map((line) => [line.slice(prefix.length).split(' ')[0], Number(line.split(' ')[1])]));
}

describe.each(ENGINES)('on %s', (engine) => {
  async function setUp() {
    const ledger = await openLedger(await newDatabase(engine));
    const metrics = createMetrics({ ledger });
    const gateways = openGateways(ledger, entries);
    const context = { ledger, gateways, logger: pino({ level: 'silent' }), searchAttributes: false, ...metrics };
    let count = 0;
    /** Creates a schedule due at nine, and runs the charge activity at each of `times`. */
    async function play(gateway: string, token: string, createdAt: number, ...times: number[]) {
      const id = `s${(count += 1)}`;
      await writeSchedule(ledger, id, createdAt, {}, { gateway, instrument: { token } });
      const known = { id, version: 0, status: 'ACTIVE', newestBegun: 0, now: 0 } as const;
      for (const at of times) await new ChargeRun(context, gateways.get(gateway)!, known, () => at).run();
    }
    return { ledger, metrics, play };
  }

  test('attempts are counted by outcome, and checks that learn nothing are not', async () => {
    const { metrics, play } = await setUp();
    const thrice = [NINE, NINE + HOUR_MS, NINE + DAY_MS];
    for (const token of ['tok_ok', 'tok_soft_decline', 'tok_pending', 'tok_lost_reply', 'tok_invalid']) {
      await play('looksUp', token, NINE, ...thrice);
    }
    await play('neither', 'tok_lost_reply', NINE, ...thrice);
    const labels = (gateway: string, outcome: string) =>
      `{gateway="${gateway}",operation="CHARGE",outcome="${outcome}"}`;
    expect(samples(await metrics.render(), 'episodic_attempts_total')).toEqual({
      [labels('looksUp', 'PAID')]: 2,
      [labels('looksUp', 'SOFT_DECLINE')]: 1,
      [labels('looksUp', 'PENDING')]: 1,
      [labels('looksUp', 'UNKNOWN')]: 1,
      [labels('looksUp', 'NOT_SENT')]: 1,
      [labels('neither', 'UNKNOWN')]: 1,
    });
  });

  test('lateness runs from the due time, or from creation if that is later', async () => {
    const { metrics, play } = await setUp();
    await play('looksUp', 'tok_ok', NINE - HOUR_MS, NINE + 2 * MINUTE_MS);
    await play('looksUp', 'tok_lost_reply', NINE + 5 * HOUR_MS, NINE + 5 * HOUR_MS + 3000);
    expect(samples(await metrics.render(), 'episodic_attempt_lateness_seconds_')).toMatchObject({
      'count{gateway="looksUp"}': 2,
      'sum{gateway="looksUp"}': 123,
    });
  });

  test('gauges are read from the ledger at each scrape', async () => {
    const { ledger, metrics, play } = await setUp();
    const quiet = {
      ledger_up: 1,
      unknown_attempts: 0,
      suspended_schedules: 0,
      overdue_schedules: 0,
      webhook_backlog: 0,
    };
    expect(samples(await metrics.render(), 'episodic_')).toMatchObject(quiet);

    await play('neither', 'tok_lost_reply', NINE, NINE);
    await play('neither', 'tok_hard_decline', NINE, NINE);
    await play('neither', 'tok_ok', NINE);
    await play('neither', 'tok_ok', Date.now() + 2 * DAY_MS);
    await haltGateway(ledger.db, { name: 'main', settingsDigest: 'abc' }, 'Bad key', NINE);
    const delivery = { channel: 'c', event_id: 1, schedule_id: 's1', tries: 1, failures: 1, give_up_at: 0 };
    const statuses = ['PENDING', 'PENDING', 'FAILED', 'DELIVERED'] as const;
    const rows = statuses.map((status) => ({ ...delivery, status, created_at: Date.now() - HOUR_MS }));
    await ledger.db.insertInto('deliveries').values(rows).execute();

    const text = await metrics.render();
    expect(samples(text, 'episodic_')).toMatchObject({
      unknown_attempts: 1,
      suspended_schedules: 1,
      overdue_schedules: 2,
      'gateway_halted{gateway="main"}': 1,
      webhook_backlog: 2,
      webhook_failed_deliveries: 1,
    });
    expect(samples(text, 'episodic_').webhook_backlog_age_seconds).toBeGreaterThanOrEqual(3600);
    expect([text, metrics.contentType]).toEqual([
      expect.stringContaining('process_resident_memory_bytes'),
      expect.stringContaining('text/plain; version=0.0.4'),
    ]);
  });

  test('a ledger that is down leaves its gauges out instead of showing them as zero', async () => {
    const ledger = await Ledger.open(await newDatabase(engine));
    const metrics = createMetrics({ ledger });
    await ledger.close();
    expect(samples(await metrics.render(), 'episodic_')).toEqual({ ledger_up: 0 });
  });
});
