import { z } from 'zod';
import { commandResultSchema } from '../../client/resources.js';
import type { ScheduleService } from '../../service/schedule-service.js';
import { COMMAND_TYPES, COMMANDS } from '../../schedule/command.js';
import { commandSchemas } from '../../schedule/input/command-schemas.js';
import { flag, numberFromText } from '../../schedule/input/fields.js';
import { isJsonObject } from '../../schedule/input/json.js';
import { quote } from '../../schedule/text/quote.js';
import { capitalised } from '../../schedule/text/words.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { defineRoute, type Route } from '../route.js';

const commandQuery = z.strictObject({
  dryRun: flag
    .describe('Answer as the command would, refusals included, and change nothing. Default false.')
    .optional(),
});

export function commandRoutes(service: ScheduleService): Route[] {
  return COMMAND_TYPES.map((type) => {
    const { summary, takesEpisode = false } = COMMANDS[type];
    const schema: z.ZodObject = commandSchemas[type];
    const subject = takesEpisode ? '/v1/schedules/{id}/episodes/{n}' : '/v1/schedules/{id}';
    return defineRoute({
      name: type,
      summary: capitalised(summary),
      method: type === 'update' ? 'PATCH' : 'POST',
      path: type === 'update' ? subject : (`${subject}/${type}` as const),
      tag: takesEpisode ? 'Episodes' : 'Schedules',
      access: type,
      query: commandQuery,
      body: takesEpisode ? schema.omit({ episode: true }) : schema,
      reply: commandResultSchema,
      problems: ['command_refused', 'idempotency_key_reused'],
      async handle({ params, query, body, acting, limits }) {
        const input = takesEpisode ? withEpisode(body, params.n) : body;
        await limits.checkCommand(params.id, type, input);
        return service.command(params.id, type, input, { ...acting, ...query });
      },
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
