import { z } from 'zod';
import { DEFAULT_UPCOMING, MAX_UPCOMING } from '../../client/operations.js';
import { createdScheduleSchema, episodeSchema, eventSchema, scheduleSchema } from '../../client/resources.js';
import type { ScheduleService } from '../../service/schedule-service.js';
import { flag, listOf, moment, oneOf, text, wholeNumber } from '../../schedule/input/fields.js';
import { scheduleRequestSchema } from '../../schedule/input/request-schema.js';
import { EVENT_TYPES, SCHEDULE_STATUSES } from '../../schedule/vocabulary.js';
import { defineRoute, type Route } from '../route.js';
import { pageOf, pageQuery } from './paging.js';

const scheduleQuery = pageQuery.extend({
  status: listOf(oneOf(SCHEDULE_STATUSES), 'ACTIVE,PAUSED').describe('Repeated, or divided by commas.').optional(),
  customer: text.describe("The customer's `reference`.").optional(),
  gateway: text.describe("The gateway's name in the configuration.").optional(),
  currency: text.describe('An ISO 4217 code.').optional(),
  metadata: z
    .record(z.string(), text)
    .describe('Written `metadata.plan=gold`. Each label must have exactly that value.')
    .optional(),
  search: text
    .describe(
      "Words from the id, customer or metadata, in any order and without regard to accents; or a payment's reference or gateway id.",
    )
    .optional(),
  needsAttention: flag.describe('Whether a person should look at it.').optional(),
  owing: flag.describe("Whether the balance's `owed` is above zero.").optional(),
  dueFrom: moment.describe('Next due at or after this instant, or this date in UTC.').optional(),
  dueBefore: moment.describe('Next due before this instant, or this date in UTC.').optional(),
});

const episodeQuery = pageQuery.extend({
  upcoming: wholeNumber(0, MAX_UPCOMING)
    .describe(`How many episodes still in the calendar follow those that have begun. Default ${DEFAULT_UPCOMING}.`)
    .optional(),
});

const eventQuery = pageQuery.extend({
  scheduleId: text.optional(),
  type: oneOf(EVENT_TYPES).optional(),
  actor: text.describe('Who caused it, such as `console:NAME` or `key:NAME`.').optional(),
  from: moment.describe('At or after this instant, or this date in UTC.').optional(),
  order: oneOf(['oldest', 'newest']).describe('Which come first. Default oldest.').optional(),
});

/** Creating and reading. */
export function scheduleRoutes(service: ScheduleService): Route[] {
  return [
    defineRoute({
      method: 'POST',
      path: '/v1/schedules',
      name: 'create',
      tag: 'Schedules',
      summary: 'Create a schedule',
      description: 'A repeat, by `id` or by Idempotency-Key, answers 200 with `created: false`.',
      access: 'create',
      body: scheduleRequestSchema,
      example: {
        id: 'gym-1042',
        gateway: 'sandbox',
        instrument: { token: 'tok_ok' },
        currency: 'GBP',
        amount: '25.00',
        customer: { reference: 'c-77' },
        schedule: { frequency: { unit: 'MONTH' } },
      },
      reply: createdScheduleSchema,
      creates: true,
      problems: ['initial_payment_failed', 'id_taken', 'idempotency_key_reused'],
      async handle({ body, acting, limits, markCreated }) {
        await limits.checkCreation(body ?? {});
        const schedule = await service.create(body ?? {}, acting);
        if (schedule.created) markCreated(`/v1/schedules/${encodeURIComponent(schedule.id)}`);
        return schedule;
      },
    }),
    defineRoute({
      method: 'GET',
      path: '/v1/schedules',
      name: 'list',
      tag: 'Schedules',
      summary: 'List schedules',
      description: 'Newest first; with a due filter, soonest due first.',
      access: 'read',
      query: scheduleQuery,
      reply: pageOf(scheduleSchema),
      handle: ({ query }) => service.list(query),
    }),
    defineRoute({
      method: 'GET',
      path: '/v1/schedules/{id}',
      name: 'get',
      tag: 'Schedules',
      summary: 'Read a schedule',
      access: 'read',
      reply: scheduleSchema,
      handle: ({ params }) => service.get(params.id),
    }),
    defineRoute({
      method: 'GET',
      path: '/v1/schedules/{id}/episodes',
      name: 'episodes',
      tag: 'Episodes',
      summary: "List a schedule's past and coming episodes",
      access: 'read',
      query: episodeQuery,
      reply: pageOf(episodeSchema),
      handle: ({ params, query }) => service.episodes(params.id, query),
    }),
    defineRoute({
      method: 'GET',
      path: '/v1/events',
      name: 'events',
      tag: 'Events',
      summary: 'List events',
      description: "Any event's `id` serves as a cursor, so a reader can carry on from the last one that it saw.",
      access: 'read',
      query: eventQuery,
      reply: pageOf(eventSchema),
      handle: ({ query }) => service.events(query),
    }),
  ];
}
