import type { z } from 'zod';
import { commandResultSchema } from '../../client/resources.js';
import type { ScheduleService } from '../../service/schedule-service.js';
import { COMMAND_TYPES, type CommandType } from '../../schedule/command.js';
import { commandSchemas } from '../../schedule/input/command-schemas.js';
import { numberFromText } from '../../schedule/input/fields.js';
import { isJsonObject } from '../../schedule/input/json.js';
import { quote } from '../../schedule/text/quote.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { defineRoute, type Route } from '../route.js';

const SUMMARIES: Record<CommandType, string> = {
  pause: 'Stop automatic attempts, until a time or until continued',
  continue: 'Continue a paused or suspended schedule',
  cancel: 'End a schedule for good',
  update: 'Change the instrument, amounts, definition or next date',
  dismiss: 'Clear an alert that a person has dealt with',
  skip: 'Waive an episode',
  retry: 'Attempt a declined episode now',
  resolve: 'State what became of an unknown or pending attempt',
  capture: 'Take an authorised payment',
  void: 'Release an authorised payment',
  refund: 'Refund a paid episode, whole or in part',
};

export function commandRoutes(service: ScheduleService): Route[] {
  return COMMAND_TYPES.map((type) => {
    const body: z.ZodObject = commandSchemas[type];
    const shared = {
      name: type,
      summary: SUMMARIES[type],
      access: 'write',
      reply: commandResultSchema,
      problems: ['command_refused', 'idempotency_key_reused'],
    } satisfies Partial<Route>;

    if ('episode' in body.shape) {
      return defineRoute({
        ...shared,
        method: 'POST',
        path: `/v1/schedules/{id}/episodes/{n}/${type}`,
        tag: 'Episodes',
        body: body.omit({ episode: true }),
        handle: ({ params, body, acting }) => service.command(params.id, type, withEpisode(body, params.n), acting),
      });
    }
    return defineRoute({
      ...shared,
      method: type === 'update' ? 'PATCH' : 'POST',
      path: type === 'update' ? '/v1/schedules/{id}' : `/v1/schedules/{id}/${type}`,
      tag: 'Schedules',
      body,
      handle: ({ params, body, acting }) => service.command(params.id, type, body, acting),
    });
  });
}

/** A body that is no object is passed on to be refused: spread into one, a bare `5` would refund everything. */
function withEpisode(body: unknown, inPath: string): unknown {
  const fields = body ?? {};
  if (!isJsonObject(fields)) return fields;
  const episode = numberFromText(inPath);
  if (numberFromText(fields.episode ?? episode) === episode) return { ...fields, episode };
  throw InvalidInputError.at('episode', `${quote(fields.episode)} is not the episode in the path; leave it out`);
}
