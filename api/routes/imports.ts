import { importBatchSchema, importReplySchema } from '../../client/import-resources.js';
import { importSchedules } from '../../service/imports.js';
import type { ScheduleService } from '../../service/schedule-service.js';
import { defineRoute, type Route } from '../route.js';

export function importRoutes(service: ScheduleService): Route[] {
  return [
    defineRoute({
      method: 'POST',
      path: '/v1/imports',
      name: 'importSchedules',
      tag: 'Schedules',
      summary: 'Create many running plans',
      description: 'Each is created or refused by itself, together with its commands. A repeat creates nothing twice.',
      access: 'write',
      body: importBatchSchema,
      example: {
        schedules: [
          {
            id: 'gym-2077',
            gateway: 'sandbox',
            instrument: { token: 'tok_ok' },
            currency: 'GBP',
            amount: '25.00',
            schedule: { startDate: '2026-03-09', frequency: { unit: 'MONTH' } },
            commands: [{ type: 'pause' }],
          },
        ],
      },
      reply: importReplySchema,
      handle: ({ body, acting }) => importSchedules(service, body ?? {}, acting),
    }),
  ];
}
