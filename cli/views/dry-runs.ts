import { describeRetry } from '../../schedule/describe.js';
import type { Preview } from '../../schedule/preview.js';
import type { Simulation } from '../../schedule/simulate.js';
import type { Terms } from '../../schedule/terms.js';
import { printFields, printLine, printTable, printWarning, type Text, toned } from '../output.js';
import { describeEvent, eventTypeText } from './events.js';
import { balanceWords, plannedWords } from './money.js';
import { wallTime, zonedTime } from './time.js';
import { statusText, statusWithReason } from './words.js';

function printHeading({ summary }: Preview | Simulation, terms: Terms): void {
  printLine(toned('strong', `${summary}.`));
  printLine(`${describeRetry(terms)}.`);
  printLine();
}

export function printPreview(preview: Preview, terms: Terms): void {
  const { episodes, timeZone, currency, more, warnings } = preview;
  printHeading(preview, terms);
  if (episodes.length > 0) {
    printTable(episodes, [
      { heading: 'Episode', cell: ({ index }) => String(index), align: 'right' },
      { heading: `Due (${timeZone})`, cell: ({ dueAt }) => wallTime(dueAt, timeZone) },
      { heading: 'Amount', cell: ({ amount }) => `${amount} ${currency}`, align: 'right' },
      { heading: 'Status', cell: ({ status }) => (status === 'SKIPPED' ? statusText(status) : ''), optional: true },
      { heading: 'Reference', cell: ({ merchantRef }) => merchantRef, optional: true },
      { heading: 'Description', cell: ({ description }) => description, optional: true },
    ]);
  }
  if (more) printLine(toned('faint', 'More follow. --count lists more.'));
  warnings.forEach(printWarning);
}

export function printSimulation(simulation: Simulation, terms: Terms): void {
  const { timeZone, status, statusReason, nextDueAt, until, episodes, attempts, warnings } = simulation;
  printHeading(simulation, terms);
  printTable(timeline(simulation), [
    { heading: `When (${timeZone})`, cell: ({ at }) => wallTime(at, timeZone) },
    { heading: 'Event', cell: ({ what }) => what },
    { heading: 'Detail', cell: ({ detail }) => detail },
  ]);

  const tally = new Map<string, number>();
  for (const episode of episodes) tally.set(episode.status, (tally.get(episode.status) ?? 0) + 1);
  printLine();
  printFields([
    ['Played to', zonedTime(until, timeZone)],
    ['Status', statusWithReason(status, statusReason)],
    ['Episodes', [...tally].map(([name, count]) => `${count} ${name.toLowerCase()}`).join(', ')],
    ['Attempts', String(attempts.length)],
    ['Balance', balanceWords(simulation.balance, simulation.currency)],
    ['Booked', simulation.planned.map((change) => plannedWords(change, timeZone)).join('; ')],
    ['Next due', nextDueAt && zonedTime(nextDueAt, timeZone)],
  ]);
  warnings.forEach(printWarning);
}

/** The events, and among them each command's refusal or warnings. */
function timeline({ events, commands, timeZone }: Simulation): { at: string; what: Text; detail: string }[] {
  const remarks = commands.flatMap(({ at, type, refused, warnings }) =>
    refused === undefined
      ? warnings.map((detail) => ({ at, what: toned('caution', `${type} warning`), detail }))
      : [{ at, what: toned('bad', `${type} refused`), detail: refused }],
  );
  const happenings = events.map((event) => ({
    at: event.at,
    what: eventTypeText(event.type),
    detail: describeEvent(event, timeZone),
  }));
  return [...happenings, ...remarks].sort((first, second) => Date.parse(first.at) - Date.parse(second.at));
}
