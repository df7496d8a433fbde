import { z } from 'zod';
import { COMMAND_TYPES } from '../schedule/command.js';
import { listOf, moment, oneOf, wholeNumber } from '../schedule/input/fields.js';
import { MAX_COUNT } from '../schedule/input/limits.js';
import { scheduleRequestSchema } from '../schedule/input/request-schema.js';
import { DEFAULT_PREVIEW_COUNT, MAX_PREVIEW_COUNT, type Preview } from '../schedule/preview.js';
import type { Simulation } from '../schedule/simulate.js';
import {
  EPISODE_REASONS,
  EPISODE_STATUSES,
  EVENT_TYPES,
  OUTCOMES,
  SCHEDULE_STATUSES,
  STATUS_REASONS,
} from '../schedule/vocabulary.js';
import { balanceSchema, impactSchema, plannedChangeSchema } from './balance-resources.js';

// What `preview` and `simulate` take and give over HTTP.

export const previewRequestSchema = scheduleRequestSchema
  .partial({ gateway: true })
  .describe('A request to create a schedule. It needs no gateway or instrument.');
export type PreviewRequest = z.output<typeof previewRequestSchema>;

const creationTime = moment.describe('When the schedule is taken to be created. Default: the present.');

export const previewOptionsSchema = z.strictObject({
  count: wholeNumber(1, MAX_PREVIEW_COUNT).describe(`How many episodes. Default ${DEFAULT_PREVIEW_COUNT}.`).optional(),
  now: creationTime.optional(),
});
export type PreviewOptions = z.output<typeof previewOptionsSchema>;

const outcome = oneOf([...OUTCOMES, 'AUTHORISED']);
const advisedOutcome = z.strictObject({ outcome, retryAfterSeconds: wholeNumber(0, MAX_COUNT).optional() });

export const simulationRequestSchema = previewRequestSchema
  .extend({
    now: creationTime.optional(),
    until: moment.describe('When to stop. Default: 366 days after creation or the last command.').optional(),
    outcomes: listOf(z.union([outcome, advisedOutcome]), '["SOFT_DECLINE"]', 0)
      .describe('One for each attempt, in order. Later attempts are PAID.')
      .optional(),
    commands: listOf(z.looseObject({ at: moment, type: oneOf(COMMAND_TYPES) }), '[]', 0)
      .describe("Each with its command's own fields beside `at` and `type`.")
      .optional(),
  })
  .describe('A request, with the outcomes and commands to play against it.');
export type SimulationRequest = z.output<typeof simulationRequestSchema>;

const heading = { summary: z.string(), currency: z.string(), timeZone: z.string(), warnings: z.array(z.string()) };
const attemptText = { merchantRef: z.string().optional(), description: z.string().optional() };
const episode = { index: z.int(), date: z.string(), amount: z.string() };

export const previewSchema = z.object({
  ...heading,
  initialPayment: z.string().optional().describe('The amount taken at creation.'),
  episodes: z.array(
    z.object({ ...episode, ...attemptText, dueAt: z.string(), status: z.enum(['SCHEDULED', 'SKIPPED']) }),
  ),
  more: z.boolean().describe('Whether more episodes follow those listed.'),
}) satisfies z.ZodType<Preview>;

export const simulationSchema = z.object({
  ...heading,
  until: z.string(),
  status: z.enum(SCHEDULE_STATUSES),
  statusReason: z.enum(STATUS_REASONS).optional(),
  nextDueAt: z.string().nullable(),
  balance: balanceSchema,
  planned: z.array(plannedChangeSchema),
  attempts: z.array(
    z.object({
      ...attemptText,
      episode: z.int(),
      at: z.string(),
      amount: z.string(),
      outcome: z.enum([...OUTCOMES, 'QUEUED', 'SENT', 'NOT_SENT', 'VOIDED']),
    }),
  ),
  episodes: z.array(
    z.object({ ...episode, status: z.enum(EPISODE_STATUSES), reason: z.enum(EPISODE_REASONS).optional() }),
  ),
  commands: z.array(
    z.object({
      at: z.string(),
      type: z.enum(COMMAND_TYPES),
      refused: z.string().optional().describe('Why the command changed nothing.'),
      warnings: z.array(z.string()),
      impact: impactSchema.optional().describe('Absent if it was refused.'),
    }),
  ),
  events: z.array(
    z.object({
      at: z.string(),
      type: z.enum(EVENT_TYPES),
      episode: z.int().optional(),
      data: z.record(z.string(), z.any()),
    }),
  ),
}) satisfies z.ZodType<Simulation>;
