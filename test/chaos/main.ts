import { parseArgs } from 'node:util';
import { z } from 'zod';
import { allActs, FAILURES, runChaos } from './run.js';

const { values } = parseArgs({
  options: {
    seed: { type: 'string', default: '1' },
    episodes: { type: 'string', default: '2100' },
    workers: { type: 'string', default: '3' },
    'without-claim': { type: 'boolean', default: false },
    json: { type: 'boolean', default: false },
  },
});
const whole = (least: number, most: number) => z.coerce.number().int().min(least).max(most);
const numbers = z
  .object({ seed: whole(0, 2 ** 31), episodes: whole(1, 50_000), workers: whole(2, 8) })
  .safeParse(values);
if (!numbers.success) {
  console.error(z.prettifyError(numbers.error));
  process.exit(2);
}
// Exiting, unlike the default, lets the children be ended.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(130));

const report = await runChaos({
  ...numbers.data,
  acts: allActs(numbers.data.seed),
  withoutClaim: values['without-claim'],
  onProgress: (line) => console.error(line),
});
const failures = FAILURES.map((name) => [name, report[name]] as const);

if (values.json) console.log(JSON.stringify(report, null, 2));
else {
  console.log(
    `Seed ${report.seed}: ${report.episodes} episodes, ${report.gatewayEntries} entries in the gateways' books`,
  );
  console.log('Injected:', report.injected);
  console.log('Left unknown for a person:', report.leftUnknown);
  for (const [name, cases] of failures) console.log([`${name}: ${cases.length}`, ...cases.slice(0, 10)].join('\n  '));
}
process.exit(failures.some(([, cases]) => cases.length > 0) ? 1 : 0);
