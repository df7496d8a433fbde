import {
  previewOptionsSchema,
  previewRequestSchema,
  previewSchema,
  simulationRequestSchema,
  simulationSchema,
} from '../../client/dry-run-resources.js';
import type { DryRunner } from '../dry-run/runner.js';
import { defineRoute, type Route } from '../route.js';

const EXAMPLE = {
  currency: 'GBP',
  amount: '25.00',
  schedule: { frequency: { unit: 'MONTH' }, retry: { unit: 'DAY' } },
};

export function dryRunRoutes(runner: DryRunner): Route[] {
  return [
    defineRoute({
      method: 'POST',
      path: '/v1/preview',
      name: 'preview',
      tag: 'Dry runs',
      summary: 'List the episodes that a request would give',
      access: 'read',
      query: previewOptionsSchema,
      body: previewRequestSchema,
      example: EXAMPLE,
      reply: previewSchema,
      handle: ({ body, query }) => runner.run({ type: 'preview', input: body ?? {}, now: Date.now(), options: query }),
    }),
    defineRoute({
      method: 'POST',
      path: '/v1/simulate',
      name: 'simulate',
      tag: 'Dry runs',
      summary: 'Play declines and commands through the state machine',
      access: 'read',
      body: simulationRequestSchema,
      example: { ...EXAMPLE, outcomes: ['SOFT_DECLINE', 'PAID'] },
      reply: simulationSchema,
      handle: ({ body }) => runner.run({ type: 'simulate', input: body ?? {}, now: Date.now() }),
    }),
  ];
}
