import type { ThrottledGateways } from '../../activities/throttled-gateway.js';
import type { Ledger } from '../../ledger/ledger.js';
import { countOperations, gatewaysUsed } from '../../ledger/schedules/operation-queries.js';
import { formatInstant } from '../../schedule/civil-date.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { quote } from '../../schedule/text/quote.js';
import { GatewayReconciliation, type ReconcileOptions } from './gateway-reconciliation.js';
import type { ReconciliationReport } from './report.js';

/**
 * Holds the operations begun in a span of time against their gateways' own records. It moves no money, needs neither
 * Temporal nor a worker, and is safe beside running workers and to repeat.
 */
export async function reconcile(
  { ledger, gateways }: { ledger: Ledger; gateways: ThrottledGateways },
  options: ReconcileOptions & { gateway?: string },
): Promise<ReconciliationReport> {
  const { from, to, gateway: only, apply = false } = options;
  if (from >= to) throw InvalidInputError.at('--to', 'must be later than --from');
  if (only !== undefined && !gateways.has(only)) {
    throw InvalidInputError.at('--gateway', `${quote(only)} is not configured; use ${[...gateways.keys()].join(', ')}`);
  }
  const names = only === undefined ? new Set([...gateways.keys(), ...(await gatewaysUsed(ledger, options))]) : [only];
  const span = { from: formatInstant(from), to: formatInstant(to) };
  const report: ReconciliationReport = { ...span, applied: apply, gateways: [], differences: [] };
  for (const gateway of names) {
    const throttled = gateways.get(gateway);
    if (throttled === undefined) {
      const failure = 'It is not in this configuration.';
      const unchecked = { [failure]: await countOperations(ledger, { gateway, from, to }) };
      report.gateways.push({ gateway, checked: 0, unchecked, listed: false, failure });
      continue;
    }
    const { coverage, differences } = await new GatewayReconciliation(ledger, throttled, options).run();
    report.gateways.push(coverage);
    report.differences = report.differences.concat(differences);
  }
  return report;
}
