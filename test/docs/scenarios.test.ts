import { describe, expect, test } from 'vitest';
import { parseScenario } from '../../schedule/input/scenario.js';
import { simulate } from '../../schedule/simulate.js';
import { readPage } from './pages.js';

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

describe.each([
  ['docs/commands.md', 15],
  ['docs/schedules.md', 5],
])('%s', (path, atLeast) => {
  const page = readPage(path);
  const examples = [...page.matchAll(/```json\n([^`]+)```\n\n```text\n([^`]+)\n```/g)];

  test('every scenario on the page is one that is run', () => {
    expect(examples).toHaveLength(page.split('"now":').length - 1);
    expect(examples.length).toBeGreaterThan(atLeast);
  });

  test.each(examples.map(([, scenario, digest]) => [digest, scenario]))('%s', (digest, scenario) => {
    expect(digestOf(scenario)).toBe(digest);
  });
});
