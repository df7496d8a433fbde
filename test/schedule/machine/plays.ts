import { formatInstant } from '../../../schedule/civil-date.js';
import { parseRequest } from '../../../schedule/input/request.js';
import { parseScenario } from '../../../schedule/input/scenario.js';
import { preview } from '../../../schedule/preview.js';
import { simulate } from '../../../schedule/simulate.js';

export const NEW_YEAR = Date.parse('2027-01-01T00:00:00Z');

export function previewOf(schedule: object, rest: object = {}, count?: number) {
  const { terms } = parseRequest({ currency: 'GBP', amount: '10.00', schedule, ...rest }, { offline: true });
  return preview(terms, NEW_YEAR, count);
}

/** Simulates 2027 at 10.00 GBP an episode. */
export function play(schedule: object, outcomes: unknown[] = [], commands: object[] = [], rest: object = {}) {
  const scenario = { currency: 'GBP', amount: '10.00', until: '2027-12-31T00:00:00Z', now: formatInstant(NEW_YEAR) };
  const result = simulate(parseScenario({ ...scenario, schedule, outcomes, commands, ...rest }, { now: NEW_YEAR }));
  return {
    ...result,
    /** Such as "2 04-01 PAID". The time is shown unless it is 09:00, and the amount unless it is 10.00. */
    lines: result.attempts.map(({ episode, at, amount, outcome }) =>
      [episode, at.slice(5, 10), at.slice(11, 16), amount, outcome]
        .filter((part) => part !== '09:00' && part !== '10.00')
        .join(' '),
    ),
    statuses: result.episodes.map(({ status }) => status),
    /** The paid attempts, such as "03-10 30.00". The year is shown unless it is 2027. */
    collected: result.attempts
      .filter(({ outcome }) => outcome === 'PAID')
      .map(({ at, amount }) => `${at.slice(0, 10).replace('2027-', '')} ${amount}`),
    said: result.commands.flatMap(({ warnings }) => warnings).join('\n'),
    refusals: result.commands.map(({ refused }) => refused),
  };
}

/** A command at noon on a day of 2027, given as MM-dd. */
export function on(day: string, type: string, fields: object = {}) {
  return { at: `2027-${day}T12:00:00Z`, type, ...fields };
}
