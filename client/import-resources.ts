import { z } from 'zod';
import { commandSchemas } from '../schedule/input/command-schemas.js';
import { scheduleRequestSchema } from '../schedule/input/request-schema.js';
import { FAULT_CODES } from '../schedule/invalid-input.js';

// Creating many schedules at once. Fields may be added; none may change or go.

export const MAX_IMPORT_BATCH = 100;

const command = z.discriminatedUnion('type', [
  commandSchemas.pause.extend({ type: z.literal('pause') }),
  commandSchemas.cancel.extend({ type: z.literal('cancel') }),
  commandSchemas.update.extend({ type: z.literal('update') }),
  commandSchemas.skip.extend({ type: z.literal('skip') }),
  commandSchemas.settle.extend({ type: z.literal('settle') }),
]);

const importedRequestSchema = scheduleRequestSchema
  .omit({ initialPayment: true })
  .required({ id: true })
  .extend({
    commands: z
      .array(command)
      .describe('Obeyed in order, as of the start of today, in the transaction that creates the schedule.')
      .optional(),
  });
export type ImportedRequest = z.output<typeof importedRequestSchema>;

export const importBatchSchema = z.strictObject({
  schedules: z.array(importedRequestSchema).min(1).max(MAX_IMPORT_BATCH),
});

const importResultSchema = z.object({
  outcome: z
    .enum(['created', 'existing', 'id_taken', 'invalid_input'])
    .describe('existing: the id has these terms and commands already. id_taken: it has others.'),
  nextDueAt: z.string().nullable().describe('Of a schedule that was created or exists. ISO 8601, in UTC.'),
  faults: z.array(z.object({ code: z.enum(FAULT_CODES), field: z.string(), message: z.string() })),
});
export type ImportResult = z.infer<typeof importResultSchema>;

export const importReplySchema = z.object({
  data: z.array(importResultSchema).describe('One for each schedule, in the order given.'),
});
export type ImportReply = z.infer<typeof importReplySchema>;
