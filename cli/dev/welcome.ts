import { existsSync } from 'node:fs';
import { isAbsolute, relative, resolve } from 'node:path';
import type { Backend } from '../../runtime/backend.js';
import { type DataFolder, DEFAULT_DATA_FOLDER, type DevRecord } from '../../runtime/data-folder.js';
import { commandLine } from '../hints.js';
import { printFields, printGrid, printLine, toned } from '../output.js';
import { EXAMPLE_IDS } from '../../runtime/dev/examples.js';

const EXAMPLE_FILE = 'examples/monthly.json';

interface Welcome {
  record: DevRecord;
  folder: DataFolder;
  sandboxUrl?: string;
  hasExamples: boolean;
}

export async function printWelcome(backend: Backend, welcome: Welcome): Promise<void> {
  const { record, folder, sandboxUrl } = welcome;
  const ownGateways = [...backend.gateways.keys()].filter((name) => sandboxUrl === undefined || name !== 'sandbox');
  printLine();
  printLine(toned('strong', 'Episodic is ready.'));
  printLine();
  printFields(
    [
      ['Console', `${record.url} (sign in with the API key)`],
      ['API', `${record.url}/v1`],
      ['API key', record.usesOwnKey ? `in ${shortPath(folder.file('api-key'))}` : 'from EPISODIC_API_KEY'],
      ['Temporal UI', record.temporalUiUrl],
      ['Temporal', record.temporalAddress],
      ['Sandbox', sandboxUrl && `${sandboxUrl} (gateway "sandbox", which moves no money)`],
      ['Gateways', ownGateways.join(', ')],
      ['Data', shortPath(folder.path)],
    ],
    '  ',
  );

  printLine();
  printLine('Try, in another terminal in this folder:');
  printLine();
  // That terminal may not have EPISODIC_DATA.
  const data = folder.path === resolve(DEFAULT_DATA_FOLDER) ? undefined : shortPath(folder.path);
  const lines = (await suggestions(backend, welcome)).map((words) => commandLine(words, { data }));
  lines.push(commandLine(existsSync(EXAMPLE_FILE) ? ['preview', EXAMPLE_FILE] : ['--help']));
  printGrid(
    lines.map((line) => [toned('command', line)]),
    { indent: '  ' },
  );
  printLine();
  printLine('Charges, changes and emails appear below as they happen. Ctrl-C stops everything.');
  if (welcome.hasExamples && (await backend.service.get(EXAMPLE_IDS.declined)).balance.paid === '0.00') {
    printLine(`${EXAMPLE_IDS.declined} fails to pay. Open the link in its email, and pay as its customer would.`);
  }
  printLine();
}

/** Only commands that the examples' present state allows. */
async function suggestions({ service }: Backend, { hasExamples, sandboxUrl }: Welcome): Promise<string[][]> {
  const lines = [['list']];
  if (hasExamples) {
    const { dueNow, declined } = EXAMPLE_IDS;
    lines.push(['show', declined]);
    const { status, nextEpisode } = await service.get(declined);
    if (status === 'ACTIVE' && nextEpisode === 1) lines.push(['retry', declined, '1']);
    const monthly = await service.get(dueNow);
    if (monthly.status === 'ACTIVE') lines.push(['pause', dueNow]);
    if (monthly.status === 'PAUSED') lines.push(['continue', dueNow]);
  }
  if (sandboxUrl !== undefined && existsSync(EXAMPLE_FILE)) lines.push(['create', EXAMPLE_FILE]);
  return lines;
}

function shortPath(path: string): string {
  const fromHere = relative('.', path);
  return fromHere.startsWith('..') || isAbsolute(fromHere) ? path : fromHere || '.';
}
