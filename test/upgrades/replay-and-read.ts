import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { DefaultLogger, Runtime, Worker } from '@temporalio/worker';
import { ScheduleReader } from '../../service/reader.js';
import { Ledger } from '../../ledger/ledger.js';
import { loadWorkflowBundle } from '../../worker/workflow-bundle.js';
import { copyOfLedger, FIXTURES, readFixture, shownBy } from './fixtures.js';

// Runs as a process of its own, because a host's zone is fixed when the process starts.

const [release] = process.argv.slice(2);
Runtime.install({
  logger: new DefaultLogger('ERROR', () => undefined),
  telemetryOptions: { logging: { forward: {} } },
});

const histories = readdirSync(join(FIXTURES, release, 'histories')).map((name) => ({
  workflowId: name,
  history: readFixture(release, `histories/${name}`),
}));
// Shows that replay can fail: the same history, had the activity been given another name.
const tampered = JSON.stringify(readFixture(release, 'histories/sleeping.1.json')).replace(
  '{"name":"charge"}',
  '{"name":"collect"}',
);
histories.push({ workflowId: 'tampered', history: JSON.parse(tampered) });

const replayed: Record<string, string> = {};
for await (const { workflowId, error } of Worker.runReplayHistories(
  { workflowBundle: await loadWorkflowBundle() },
  histories,
)) {
  replayed[workflowId] = error?.name ?? 'ok';
}
const ledger = await Ledger.open(copyOfLedger(release));
const shown = await shownBy(new ScheduleReader(ledger), Object.keys(readFixture(release, 'carried.json')));
await ledger.close();
console.log(JSON.stringify({ hostOffset: new Date(0).getTimezoneOffset(), replayed, shown }));
