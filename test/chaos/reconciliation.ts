import { DAY_MS } from '../../schedule/civil-date.js';
import { reconcile } from '../../service/reconciliation/reconcile.js';
import type { HostileGateway } from './hostile-gateway.js';
import type { Installation } from './installation.js';

/**
 * Plants a return and a refund that no callback tells of, on each gateway that can be read. Returns what `reconcile`
 * gets wrong: any other difference that it reports, any of these that it misses, and any that `apply` leaves.
 */
export async function reconciliationFaults(
  { service }: Installation,
  gateways: HostileGateway[],
  count: (fault: string) => void,
) {
  const planted: string[] = [];
  const readable = gateways.filter(({ kind }) => kind !== 'neither');
  for (const { sandbox } of readable) {
    const books = sandbox.books();
    const [returned, refunded] = books.filter(
      ({ id, operation, outcome, returned }) =>
        operation === 'CHARGE' && outcome === 'PAID' && !returned && !books.some(({ originalId }) => originalId === id),
    );
    if (refunded === undefined) continue;
    await sandbox.returnPayment(returned.reference);
    await sandbox.refundOutside(refunded.reference, 100);
    planted.push(`OUTCOME ${returned.reference}`, `REFUND ${refunded.reference}`);
  }
  planted.forEach(() => count('differences planted'));

  const span = { from: Date.now() - 3 * DAY_MS, to: Date.now() + DAY_MS };
  const first = await reconcile(service, { ...span, apply: true });
  const second = await reconcile(service, span);
  const nameOf = ({ kind, reference }) => `${kind} ${reference}`;
  const unread = first.gateways.filter(
    ({ gateway, failure, unchecked }) =>
      gateway !== 'neither' && (failure !== null || Object.keys(unchecked).length > 0),
  );
  const unexplained = [...first.differences.filter((each) => !planted.includes(nameOf(each))), ...second.differences];
  return [
    ...[...unexplained, ...unread].map((each) => JSON.stringify(each)),
    ...planted.filter((name) => !first.differences.map(nameOf).includes(name)).map((name) => `missed ${name}`),
  ];
}
