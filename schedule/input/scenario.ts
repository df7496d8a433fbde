import { z } from 'zod';
import { formatInstant, type Instant } from '../civil-date.js';
import { COMMAND_TYPES, type CommandType } from '../command.js';
import type { JsonObject } from '../terms.js';
import { type Outcome, OUTCOMES } from '../vocabulary.js';
import { parseCommand } from './command.js';
import { Faults } from './faults.js';
import { freeJson, instantOfMoment, listOf, moment, oneOf, wholeNumber } from './fields.js';
import { admitJson, compact } from './json.js';
import { MAX_COUNT } from './limits.js';
import { completeDraft, readDraft, withReading } from './read.js';
import { anyRequestSchema, checkRequest, currencyOf, type ParsedRequest, requestFromJson } from './request.js';

export interface Scenario {
  request: ParsedRequest;
  /** When the schedule is created. */
  now: Instant;
  until?: Instant;
  /** One for each attempt, in order. */
  outcomes: { outcome: Outcome | 'AUTHORISED'; retryAfterSeconds?: number }[];
  /** In order of time, and as written where times are equal. `input` is for `parseCommand`. */
  commands: { at: Instant; type: CommandType; input: JsonObject }[];
}

const outcome = withReading(
  z.strictObject({
    outcome: oneOf([...OUTCOMES, 'AUTHORISED']),
    retryAfterSeconds: wholeNumber(0, MAX_COUNT).optional(),
  }),
  {
    expected: 'an outcome such as "SOFT_DECLINE"',
    respell: (value) => (typeof value === 'string' ? { outcome: value } : value),
  },
);

const COMMAND_EXAMPLE = '{"at": "2027-01-31T12:00:00Z", "type": "pause"}';
const command = withReading(z.object({ at: moment, type: oneOf(COMMAND_TYPES) }).catchall(freeJson), {
  expected: `an object such as ${COMMAND_EXAMPLE}`,
});

const scenarioSchema = anyRequestSchema.extend({
  now: moment.optional(),
  until: moment.optional(),
  outcomes: listOf(outcome, '["SOFT_DECLINE", "PAID"]', 0).optional(),
  commands: listOf(command, `[${COMMAND_EXAMPLE}]`, 0).optional(),
});

/**
 * Reads a request with the script for simulating it. `fallback.now` is used when the input has no `now`.
 * @throws InvalidInputError
 */
export function parseScenario(input: unknown, fallback: { now: Instant }): Scenario {
  const faults = new Faults();
  const json = admitJson(input, faults);
  const draft = readDraft(scenarioSchema, json, currencyOf(json), faults);
  checkRequest(draft, { offline: true }, faults);
  const { now: start, until, outcomes = [], commands = [], ...rest } = completeDraft(scenarioSchema, draft, faults);

  const request = requestFromJson(rest);
  const { timeZone } = request.terms.definition;
  const now = start === undefined ? fallback.now : instantOfMoment(start, timeZone);
  const instantAt = (field: string, given: string): Instant => {
    const instant = instantOfMoment(given, timeZone);
    if (instant < now) {
      const created = formatInstant(now);
      faults.add(
        field,
        `"${given}" is before the schedule is created, at ${created}; give a later time or an earlier now`,
      );
    }
    return instant;
  };

  const script = commands.map(({ at, type, ...fields }, index) => {
    const field = `commands[${index}]`;
    // A new `schedule` is laid over whatever earlier commands have made of the terms, so only playing it can check it.
    if (type !== 'update' || fields.schedule === undefined) {
      faults.attempt(
        () => parseCommand(type, fields, request.terms),
        (inner) => (inner === '' ? field : `${field}.${inner}`),
      );
    }
    // `admitJson` let nothing but JSON through.
    return { at: instantAt(`${field}.at`, at), type, input: fields as JsonObject };
  });
  const end = until === undefined ? undefined : instantAt('until', until);
  faults.throwIfAny();
  return compact({
    request,
    now,
    until: end,
    outcomes,
    commands: script.sort((first, second) => first.at - second.at),
  });
}
