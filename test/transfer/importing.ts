import { randomUUID } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Progress } from '../../cli/import/progress.js';
import { projectCharges } from '../../schedule/balance/projection.js';
import { createImported } from '../../schedule/imported.js';
import { parseRequest } from '../../schedule/input/request.js';
import type { ScheduleState } from '../../schedule/machine/state.js';
import { type ImportOptions, runImport } from '../../transfer/import/run-import.js';
import { scratchFolder } from '../support/scratch.js';

export const NOW = Date.parse('2027-01-31T12:00:00Z');

let folder: string | undefined;

/** With no extension, since the content alone must tell the format. */
export function fileWith(content: string | Buffer) {
  const path = join((folder ??= scratchFolder('import')), randomUUID());
  writeFileSync(path, content);
  return path;
}

export function sample(extension: string) {
  return readFileSync(new URL(`../../examples/import/plans.${extension}`, import.meta.url));
}

/** A dry run, unless the options give `connect`. */
export async function importFile(content: string | Buffer, options: Partial<ImportOptions> = {}) {
  const notices: string[] = [];
  const progress = new Progress({ write: (text) => notices.push(text) });
  const now = options.connect ? Date.now() : NOW;
  const report = await runImport(fileWith(content), { now, concurrency: 4, progress, ...options });
  const lines = (findings) => [...findings].map(({ row, column = '', message }) => `${row} ${column}: ${message}`);
  const schedules = [...report.schedules];
  const result = {
    ...report,
    schedules,
    requests: schedules.map(({ request }) => request),
    /** Each row's id, and the date and amount of its first charge. */
    firsts: schedules.map(({ request: { id }, forecast: { firstCharge: first } }) =>
      first ? `${id} ${first.date} ${first.amountMinor}` : `${id} none`,
    ),
    totals: report.totals.list(),
    faults: lines(report.faults),
    warnings: lines(report.warnings),
    leftOut: lines(report.leftOut),
    notices,
  };
  report.close();
  return result;
}

/** What an imported row goes on to charge by itself, if every payment succeeds. */
export function chargesOf({ request, commands }, now = NOW, count = 4) {
  return projected(createImported(request.id, parseRequest(request).terms, commands, now).state, now, count).map(
    (charge) => charge.slice(0, 10) + charge.slice(24),
  );
}

export function projected(state: ScheduleState, now: number, count: number) {
  const charges: string[] = [];
  let free = 0;
  for (const { at, amountMinor } of projectCharges(state, now)) {
    if (amountMinor === 0 && (free += 1) > 2000) break;
    if (amountMinor > 0 && charges.push(`${new Date(at).toISOString()} ${amountMinor}`) === count) break;
  }
  return charges;
}

/** A CSV file of monthly plans, each of which changes or adds some cells. */
export function sheet(...changes: Record<string, string>[]) {
  const usual = { gateway: 'sandbox', token: 'tok_ok', currency: 'GBP', amount: '25.00' };
  const rows = changes.map((change, index) => ({
    id: `p-${index + 1}`,
    ...usual,
    startDate: '2040-01-31',
    frequency: 'monthly',
    ...change,
  }));
  const header = [...new Set(rows.flatMap(Object.keys))];
  const quoted = (cell = '') => `"${cell.replaceAll('"', '""')}"`;
  return [header, ...rows.map((row) => header.map((name) => quoted(row[name])))]
    .map((cells) => `${cells.join()}\n`)
    .join('');
}
