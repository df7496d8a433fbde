import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parseScenario } from '../../schedule/input/scenario.js';
import { simulate } from '../../schedule/simulate.js';

const page = readFileSync(new URL('../../docs/commands.md', import.meta.url), 'utf8');
const examples = [...page.matchAll(/```json\n([^`]+)```\n\n```text\n([^`]+)\n```/g)];

function digestOf(scenario: string): string {
  const { attempts, status, balance, commands } = simulate(parseScenario(JSON.parse(scenario), { now: 0 }));
  const paid = attempts
    .filter(({ outcome }) => outcome === 'PAID')
    .map(({ at, amount }) => `${amount} on ${at.slice(5, 10)}`);
  const places = Object.entries(balance).filter(([, amount]) => amount !== null && amount !== '0.00');
  return [
    `collected: ${paid.join(', ') || 'nothing'}`,
    `${status}: ${places.map((place) => place.join(' ')).join(', ')}`,
    ...commands.flatMap(({ type, refused, warnings }) =>
      refused === undefined
        ? warnings.map((warning) => `${type} warns: ${warning}`)
        : [`${type} is refused: ${refused}`],
    ),
  ].join('\n');
}

test('every example in the page on commands is one that is run', () => {
  expect(examples).toHaveLength(page.split('```json').length - 1);
  expect(examples.length).toBeGreaterThan(15);
});

test.each(examples.map(([, scenario, digest]) => [digest, scenario]))('%s', (digest, scenario) => {
  expect(digestOf(scenario)).toBe(digest);
});
