import { deliveryBacklog } from '../../../ledger/notifications/deliveries.js';
import { listHalts } from '../../../ledger/gateway-flow/halts.js';
import {
  countUnfinished,
  countUnfinishedByGateway,
  OVERDUE_AFTER_MS,
  tallyAttention,
  tallyOverdue,
  tallySuspendedBy,
  tallyUnknown,
  tallyNeedingRefresh,
} from '../../../ledger/recovery/health.js';
import type { Ledger } from '../../../ledger/ledger.js';
import { lostSpans } from '../../../ledger/recovery/restoration.js';
import { formatInstant, HOUR_MS, MINUTE_MS } from '../../../schedule/civil-date.js';
import { ATTENTION_REASONS } from '../../../schedule/vocabulary.js';
import { counted } from '../../../schedule/text/words.js';
import { aboutSchedules, orElseOk, type Verdict } from './findings.js';

const REFRESH_LATE_AFTER_MS = MINUTE_MS;
const WEBHOOK_STUCK_AFTER_MS = HOUR_MS;
const ALERTS = ATTENTION_REASONS.filter((reason) => reason !== 'UNKNOWN' && reason !== 'SUSPENDED');

export async function checkLedger(ledger: Ledger): Promise<Verdict[]> {
  const engine = ledger.engine === 'postgres' ? 'PostgreSQL' : 'SQLite';
  const unfinished = counted(await countUnfinished(ledger), 'unfinished schedule');
  return [{ status: 'ok', message: `Ledger ${ledger.identity}, on ${engine}, has ${unfinished}.` }];
}

export async function checkGateways(ledger: Ledger, configured: string[]): Promise<Verdict[]> {
  const verdicts: Verdict[] = [];
  for (const { gateway, unfinished } of await countUnfinishedByGateway(ledger)) {
    if (configured.includes(gateway)) continue;
    verdicts.push({
      status: 'fail',
      message: `Gateway "${gateway}" has ${counted(unfinished, 'unfinished schedule')} and is not configured.`,
      remedy: 'Add it to the configuration and restart the workers. If they have it, give their file with --config.',
    });
  }
  if (configured.length === 0 && verdicts.length === 0) {
    verdicts.push({ status: 'warn', message: 'No gateway is configured.', remedy: 'Give a file with --config.' });
  }
  for (const { gateway, message, since } of await listHalts(ledger.db)) {
    verdicts.push({
      status: 'fail',
      message: `Gateway "${gateway}" has been halted since ${formatInstant(since)}: ${message}`,
      remedy:
        'Correct its credentials and restart the workers. If the fault was at the gateway, run ' +
        `"episodic gateways resume ${gateway}".`,
    });
  }
  return orElseOk(verdicts, `Configured and not halted: ${configured.join(', ')}.`);
}

export async function checkOverdue(ledger: Ledger): Promise<Verdict[]> {
  const condition = `overdue by more than ${OVERDUE_AFTER_MS / MINUTE_MS} minutes`;
  const remedy =
    'Put right any other failing check first. Otherwise "episodic gateways list" tells whether one is failing; if ' +
    'none is, add workers or raise ratePerSecond.';
  return orElseOk(
    aboutSchedules('fail', await tallyOverdue(ledger, Date.now()), condition, remedy),
    'None is overdue.',
  );
}

export async function checkUnknownAttempts(ledger: Ledger): Promise<Verdict[]> {
  const remedy =
    'Find the reference that "episodic show ID" gives in the gateway\'s own portal, then say what happened with ' +
    '"episodic resolve".';
  return orElseOk(
    aboutSchedules('warn', await tallyUnknown(ledger), 'with an attempt or refund that is UNKNOWN', remedy),
    'No outcome is unknown.',
  );
}

export async function checkAlerts(ledger: Ledger): Promise<Verdict[]> {
  const remedy = '"episodic show ID" gives the reason. Refund, capture or void as needed, then dismiss the alert.';
  return orElseOk(
    aboutSchedules('warn', await tallyAttention(ledger, ALERTS), 'with an alert or a stuck authorisation', remedy),
    'No schedule has an alert.',
  );
}

export async function checkRefreshes(ledger: Ledger): Promise<Verdict[]> {
  const waiting = await tallyNeedingRefresh(ledger, Date.now() - REFRESH_LATE_AFTER_MS);
  const remedy = 'A worker hands these over within seconds. Start one, or run "episodic recover".';
  return orElseOk(
    aboutSchedules('warn', waiting, 'created or changed without Temporal being told', remedy),
    'Temporal has been told of every change.',
  );
}

export const RESTORED_REMEDY =
  'Stop the workers, and run "episodic recover --restored-from TIME" with the backup\'s time.';

export async function checkRestoration(ledger: Ledger): Promise<Verdict[]> {
  const suspended = await tallySuspendedBy(ledger, 'LEDGER_RESTORED');
  const span = (await lostSpans(ledger.db)).at(-1);
  if (span === undefined) {
    const condition = 'found the ledger behind Temporal, and no restoration is recorded';
    return orElseOk(aboutSchedules('fail', suspended, condition, RESTORED_REMEDY), 'No restoration is recorded.');
  }
  const remedy = 'Repeat the commands that were given after the backup, then "episodic continue ID".';
  return orElseOk(
    aboutSchedules('warn', suspended, 'suspended since the ledger was restored', remedy),
    `Last restored at ${formatInstant(span.to)}, from a backup of ${formatInstant(span.from)}.`,
  );
}

export async function checkWebhooks(ledger: Ledger): Promise<Verdict[]> {
  const backlog = await deliveryBacklog(ledger);
  const verdicts = backlog.flatMap(({ channel, status, count, oldestCreatedAt }): Verdict[] => {
    const deliveries = counted(count, 'delivery', 'deliveries');
    if (status === 'FAILED') {
      const remedy = 'Mend the endpoint, then "episodic webhooks resend DELIVERY" for each.';
      return [{ status: 'warn', message: `${deliveries} to ${channel} failed for good.`, remedy }];
    }
    if (Date.now() - oldestCreatedAt < WEBHOOK_STUCK_AFTER_MS) return [];
    const message = `${deliveries} to ${channel} waiting, the oldest since ${formatInstant(oldestCreatedAt)}.`;
    return [{ status: 'warn', message, remedy: '"episodic webhooks list" gives what the endpoint answered. Mend it.' }];
  });
  return orElseOk(verdicts, 'No delivery has failed, or waited for an hour.');
}
