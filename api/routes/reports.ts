import { z } from 'zod';
import { FORECAST_DAYS, forecastSchema, overviewSchema, REPORT_INTERVALS } from '../../client/report-resources.js';
import { forecast, overview } from '../../service/reports.js';
import type { ScheduleService } from '../../service/schedule-service.js';
import { date, oneOf, wholeNumber } from '../../schedule/input/fields.js';
import { defineRoute, type Route } from '../route.js';

const interval = oneOf(REPORT_INTERVALS).describe('The length of a period. Weeks start on Monday. Default DAY.');

export function reportRoutes({ ledger }: Pick<ScheduleService, 'ledger'>): Route[] {
  return [
    defineRoute({
      method: 'GET',
      path: '/v1/reports/overview',
      name: 'overview',
      tag: 'Reports',
      summary: 'Total what was collected, failed, recovered and refunded',
      access: 'read',
      query: z.strictObject({
        from: date.describe('The first day, in UTC. Default: 29 days before `to`.').optional(),
        to: date.describe('The last day, in UTC. Default: today.').optional(),
        interval: interval.optional(),
      }),
      reply: overviewSchema,
      handle: ({ query }) => overview(ledger, query),
    }),
    defineRoute({
      method: 'GET',
      path: '/v1/reports/forecast',
      name: 'forecast',
      tag: 'Reports',
      summary: 'Total what falls due in the coming days',
      access: 'read',
      query: z.strictObject({
        days: wholeNumber(1, FORECAST_DAYS).describe(`From today in UTC. Default ${FORECAST_DAYS}.`).optional(),
        interval: interval.optional(),
      }),
      reply: forecastSchema,
      handle: ({ query }) => forecast(ledger, query),
    }),
  ];
}
