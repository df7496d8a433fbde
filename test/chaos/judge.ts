import type { SandboxEntry } from '../../runtime/dev/sandbox/index.js';
import type { Ledger } from '../../ledger/ledger.js';
import { episodeFromRow, operationFromRow, type StoredOperation } from '../../ledger/schedules/records.js';
import { type Diary, EPISODES_EACH } from './merchant.js';

export interface Findings {
  doubleCharges: string[];
  unaccountedEpisodes: string[];
  sendsAfterCancel: string[];
  ledgerMismatches: string[];
}

function groupBy<T>(items: T[], keyOf: (item: T) => string) {
  const groups = new Map<string, T[]>();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return (key: string) => groups.get(key) ?? [];
}

export async function readOperations({ db }: Ledger): Promise<StoredOperation[]> {
  return (await db.selectFrom('operations').selectAll().execute()).map(operationFromRow);
}

/** Holds the ledger, and what the merchant was told, against the gateways' own books. */
export async function judge(ledger: Ledger, books: SandboxEntry[], diaries: Diary[]): Promise<Findings> {
  const findings: Findings = { doubleCharges: [], unaccountedEpisodes: [], sendsAfterCancel: [], ledgerMismatches: [] };
  const operationsOf = groupBy(await readOperations(ledger), ({ scheduleId }) => scheduleId);
  const episodesOf = groupBy(
    await ledger.db.selectFrom('episodes').selectAll().execute(),
    ({ schedule_id }) => schedule_id,
  );
  const booksOf = groupBy(books, ({ scheduleId }) => scheduleId);

  for (const { id, cancelled, skipped, refundRefused } of diaries) {
    const [operations, entries] = [operationsOf(id), booksOf(id)];
    const unknown = operations.filter(({ operation }) => operation.status === 'UNKNOWN');

    for (let index = 1; index <= EPISODES_EACH; index += 1) {
      const name = `${id} episode ${index}`;
      const own = entries.filter(({ episode }) => episode === index);
      const charges = own.filter(({ operation }) => operation === 'CHARGE');
      const taken = charges.filter(({ outcome }) => outcome === 'PAID' || outcome === 'PENDING');
      if (taken.length > 1) findings.doubleCharges.push(`${name} was charged ${taken.length} times`);
      if (own.filter(({ operation }) => operation === 'REFUND').length > 1)
        findings.doubleCharges.push(`${name} was refunded twice`);
      if (charges.some(({ amount }) => amount !== `1${index}.00`))
        findings.ledgerMismatches.push(`${name} had the wrong amount`);

      const row = episodesOf(id).find(({ episode }) => episode === index);
      const status = row ? episodeFromRow(row).status : 'SCHEDULED';
      const isAccounted =
        (status === 'PAID' && taken.length > 0) ||
        ((status === 'FAILED' || status === 'RETRYING') && charges.length > 0 && taken.length === 0) ||
        (skipped === index && taken.length === 0) ||
        (cancelled !== undefined && (status === 'CANCELLED' || !row) && taken.length === 0) ||
        // Shown to the operator, or still owed and waiting behind one that is.
        ((status === 'PROCESSING' || status === 'SCHEDULED') &&
          unknown.some(({ operation }) => operation.type === 'CHARGE'));
      if (!isAccounted)
        findings.unaccountedEpisodes.push(`${name} is ${status}, with ${charges.length} charges at the gateway`);
    }

    for (const reference of new Set([...operations, ...entries].map(({ reference }) => reference))) {
      const operation = operations.find((stored) => stored.reference === reference)?.operation;
      const atGateway = entries
        .filter((entry) => entry.reference === reference)
        .map(({ outcome, amountMinor }) => `${outcome} ${amountMinor}`);
      const inLedger =
        operation === undefined || operation.status === 'NOT_SENT'
          ? ''
          : `${operation.status} ${operation.amountMinor}`;
      if (operation?.status !== 'UNKNOWN' && inLedger !== atGateway.join()) {
        findings.ledgerMismatches.push(`${id} ${reference}: ledger [${inLedger}], gateway [${atGateway}]`);
      }
    }

    if (refundRefused && operations.some(({ operation }) => operation.type === 'REFUND'))
      findings.ledgerMismatches.push(`${id} has a refund that its caller was refused`);

    if (cancelled === undefined) continue;
    const { acknowledgedAt, inFlight } = cancelled;
    const arrivedUnnamed = entries.filter(
      ({ receivedAt, reference }) => receivedAt > acknowledgedAt && !inFlight.includes(reference),
    );
    const permittedAfter = operations.filter(({ dispatch }) => dispatch.sends.some(({ at }) => at > acknowledgedAt));
    findings.sendsAfterCancel.push(
      ...[...arrivedUnnamed, ...permittedAfter].map(({ reference }) => `${id} ${reference}`),
    );
  }
  return findings;
}
