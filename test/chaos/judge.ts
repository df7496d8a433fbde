import type { Ledger } from '../../ledger/ledger.js';
import { episodeFromRow, operationFromRow, type StoredOperation } from '../../ledger/schedules/records.js';
import type { SandboxEntry } from '../../runtime/dev/sandbox/index.js';
import { balanceSums } from '../../schedule/balance/balance.js';
import type { Episode, ScheduleState } from '../../schedule/machine/state.js';
import type { Diary } from './merchant.js';

export const FINDINGS = [
  'doubleCharges',
  'unaccountedEpisodes',
  'sendsAfterCancel',
  'earlyCharges',
  'ledgerMismatches',
  'wrongBalances',
] as const;
export type Findings = Record<(typeof FINDINGS)[number], string[]>;

/** One schedule, as the merchant, the ledger and the gateway each have it. */
interface Case {
  diary: Diary;
  state: ScheduleState;
  episodes: Episode[];
  operations: StoredOperation[];
  entries: SandboxEntry[];
}

function groupBy<T>(items: T[], keyOf: (item: T) => string) {
  const groups = new Map<string, T[]>();
  for (const item of items) groups.set(keyOf(item), [...(groups.get(keyOf(item)) ?? []), item]);
  return (key: string) => groups.get(key) ?? [];
}

const sum = (entries: { amountMinor: number }[]) => entries.reduce((total, { amountMinor }) => total + amountMinor, 0);
const isTaken = ({ operation, outcome, returned }: SandboxEntry) =>
  operation === 'CHARGE' && (outcome === 'PAID' || outcome === 'PENDING') && !returned;
const isRefund = ({ operation, outcome }: SandboxEntry) => operation === 'REFUND' && outcome === 'PAID';

export async function readOperations({ db }: Ledger): Promise<StoredOperation[]> {
  return (await db.selectFrom('operations').selectAll().execute()).map(operationFromRow);
}

/** Holds the ledger, and what the merchant was told, against the gateways' own books. */
export async function judge(ledger: Ledger, books: SandboxEntry[], diaries: Diary[]): Promise<Findings> {
  const findings = Object.fromEntries(FINDINGS.map((name) => [name, []])) as Findings;
  const operationsOf = groupBy(await readOperations(ledger), ({ scheduleId }) => scheduleId);
  const rows = await ledger.db.selectFrom('episodes').selectAll().execute();
  const episodesOf = groupBy(rows, ({ schedule_id }) => schedule_id);
  const booksOf = groupBy(books, ({ scheduleId }) => scheduleId);
  for (const diary of diaries) {
    const { id } = diary;
    const { state } = await ledger.find(id);
    const episodes = episodesOf(id).map(episodeFromRow);
    const subject = { diary, state, episodes, operations: operationsOf(id), entries: booksOf(id) };
    for (const part of [judgeEpisodes, judgeOperations, judgeBalance, judgeCancel]) part(subject, findings);
  }
  return findings;
}

function judgeEpisodes({ diary, episodes, operations, entries }: Case, findings: Findings) {
  const { id, prices, due, cancelled, skipped, settled, notBefore = 0 } = diary;
  const isInDoubt = operations.some(({ operation }) => operation.type === 'CHARGE' && operation.status === 'UNKNOWN');
  for (const { episode, receivedAt } of entries) {
    if (episode > due || receivedAt < notBefore) findings.earlyCharges.push(`${id} episode ${episode}`);
  }
  for (let index = 1; index <= due; index += 1) {
    const name = `${id} episode ${index}`;
    const own = entries.filter(({ episode }) => episode === index);
    const charges = own.filter(({ operation }) => operation === 'CHARGE');
    const taken = own.filter(isTaken);
    if (taken.length > 1) findings.doubleCharges.push(`${name} was charged ${taken.length} times`);
    if (own.filter((entry) => isRefund(entry) && !entry.outside).length > 1)
      findings.doubleCharges.push(`${name} was refunded twice`);
    const settledMinor = settled?.episode === index ? settled.amountMinor : 0;
    const isRight = (entry: SandboxEntry) =>
      prices[index - 1].includes(entry.amountMinor + settledMinor) ||
      // It was tried before the rest was settled.
      (!isTaken(entry) && prices[index - 1].includes(entry.amountMinor));
    if (!charges.every(isRight)) findings.ledgerMismatches.push(`${name} had the wrong amount`);

    const episode = episodes.find((each) => each.index === index);
    const status = episode?.status ?? 'SCHEDULED';
    const isAccounted =
      (status === 'PAID' && taken.length > 0) ||
      ((status === 'FAILED' || status === 'RETRYING') && charges.length > 0 && taken.length === 0) ||
      ((skipped === index || settledMinor === prices[index - 1][0]) && taken.length === 0) ||
      (cancelled !== undefined && (status === 'CANCELLED' || !episode) && taken.length === 0) ||
      // Shown to the operator, or still owed and waiting behind one that is.
      ((status === 'PROCESSING' || status === 'SCHEDULED') && isInDoubt);
    if (!isAccounted || (skipped === index && taken.length > 0))
      findings.unaccountedEpisodes.push(`${name} is ${status}, with ${charges.length} charges at the gateway`);
  }
}

function judgeOperations({ diary: { id, refundRefused }, operations, entries }: Case, findings: Findings) {
  const isOutside = ({ operation }: StoredOperation) => operation.trigger === 'GATEWAY';
  // The sandbox files a refund made in its portal under its id.
  const keyOf = (stored: StoredOperation) => (isOutside(stored) ? stored.dispatch.gatewayId : stored.reference);
  const statusOf = (key?: string) => operations.find((stored) => keyOf(stored) === key)?.operation.status;
  for (const key of new Set([...operations.map(keyOf), ...entries.map(({ reference }) => reference)])) {
    const operation = operations.find((stored) => keyOf(stored) === key)?.operation;
    const own = entries.filter(({ reference }) => reference === key);
    const atGateway = own.map(({ outcome, amountMinor }) => `${outcome} ${amountMinor}`);
    const inLedger =
      !operation || operation.status === 'NOT_SENT' ? '' : `${operation.status} ${operation.amountMinor}`;
    const original = entries.find((entry) => entry.id === own[0]?.originalId);
    const isInDoubt = operation?.status === 'UNKNOWN' || statusOf(original?.reference ?? '') === 'UNKNOWN';
    // A refund that an outside one or a return overtook is refused before it leaves.
    const wasCalledOff = operation?.type === 'REFUND' && operation.status === 'HARD_DECLINE' && own.length === 0;
    if (!isInDoubt && !wasCalledOff && inLedger !== atGateway.join()) {
      findings.ledgerMismatches.push(`${id} ${key}: ledger [${inLedger}], gateway [${atGateway}]`);
    }
  }
  if (refundRefused && operations.some((stored) => stored.operation.type === 'REFUND' && !isOutside(stored)))
    findings.ledgerMismatches.push(`${id} has a refund that its caller was refused`);
}

function judgeBalance({ diary, state, operations, entries }: Case, findings: Findings) {
  const { id, prices, settled, booked } = diary;
  const sums = balanceSums(state, Date.now());
  const differs = (what: string, actual: unknown, ...allowed: unknown[]) => {
    if (!allowed.includes(actual))
      findings.wrongBalances.push(`${id} has ${what} ${actual}, not ${allowed.join(' or ')}`);
  };
  const totalAt = (place: number) => prices.reduce((total, each) => total + each.at(place), 0);
  const { paid, processing, owed, skipped, remaining = 0n, refunded, overpaid } = sums;
  differs('a total of', Number(paid + processing + owed + skipped + remaining), totalAt(0), totalAt(-1));
  differs('overpaid', Number(overpaid), 0);
  differs(
    'booked',
    (['pause', 'cancelOn'] as const).find((change) => state.booked?.[change]),
    booked,
  );
  if (operations.some(({ operation }) => operation.status === 'UNKNOWN')) return;
  differs('paid', Number(paid), sum(entries.filter(isTaken)) + (settled?.amountMinor ?? 0));
  differs('refunded', Number(refunded), sum(entries.filter(isRefund)));
  differs('processing', Number(processing), 0);
}

function judgeCancel({ diary: { id, cancelled }, operations, entries }: Case, findings: Findings) {
  if (cancelled === undefined) return;
  const { acknowledgedAt, inFlight } = cancelled;
  const arrivedUnnamed = entries.filter(
    ({ receivedAt, reference, outside }) => receivedAt > acknowledgedAt && !inFlight.includes(reference) && !outside,
  );
  const permittedAfter = operations.filter(({ dispatch }) => dispatch.sends.some(({ at }) => at > acknowledgedAt));
  findings.sendsAfterCancel.push(
    ...[...arrivedUnnamed, ...permittedAfter].map(({ reference }) => `${id} ${reference}`),
  );
}
