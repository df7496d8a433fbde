import { paymentPageSchema } from '../../client/payment-resources.js';
import { date, listOf, oneOf, text, timeZone } from '../../schedule/input/fields.js';
import { PAYMENT_STATUSES, PAYMENT_TYPES } from '../../schedule/vocabulary.js';
import { payments, paymentsFile } from '../../service/payments.js';
import type { ScheduleService } from '../../service/schedule-service.js';
import { defineRoute, type Route } from '../route.js';
import { pageQuery } from './paging.js';

export const paymentQuery = pageQuery.extend({
  from: date.describe('The first day. Default: the beginning.').optional(),
  to: date.describe('The last day, which is included. Default: no end.').optional(),
  timeZone: timeZone.describe('The IANA zone that days are counted in. Default UTC.').optional(),
  status: oneOf(PAYMENT_STATUSES).describe('PAID moved money, in either direction. FAILED did not.').optional(),
  type: listOf(oneOf(PAYMENT_TYPES), 'CHARGE,REFUND').optional(),
  gateway: text.optional(),
  customer: text.describe("The customer's reference.").optional(),
  scheduleId: text.optional(),
  reference: text.describe("Episodic's reference, or the gateway's id.").optional(),
  format: oneOf(['JSON', 'CSV'])
    .describe('CSV gives every page as one file. So does `Accept: text/csv`. Default JSON.')
    .optional(),
});

export function paymentRoutes({ ledger }: Pick<ScheduleService, 'ledger'>): Route[] {
  return [
    defineRoute({
      method: 'GET',
      path: '/v1/payments',
      name: 'payments',
      tag: 'Reports',
      summary: 'List charges, refunds, chargebacks, returns and outside payments, oldest first',
      access: 'read',
      query: paymentQuery,
      reply: paymentPageSchema,
      handle: ({ query: { format, ...filter }, accept, shown }) =>
        (format ?? (accept?.startsWith('text/csv') ? 'CSV' : 'JSON')) === 'CSV'
          ? paymentsFile(ledger, filter, shown)
          : payments(ledger, filter),
    }),
  ];
}
