import {
  DELIVERY_STATUSES,
  deliverySchema,
  erasureSchema,
  gatewaySchema,
  resumedGatewaySchema,
} from '../../client/admin-resources.js';
import { scheduleSchema } from '../../client/resources.js';
import { eraseCustomer, eraseSchedule } from '../../service/customers.js';
import { deleteInstrument, listGateways, resumeGateway } from '../../service/gateways.js';
import type { ScheduleService } from '../../service/schedule-service.js';
import { listDeliveries, resendDelivery } from '../../service/webhooks.js';
import { flag, oneOf, text } from '../../schedule/input/fields.js';
import { defineRoute, type Route } from '../route.js';
import { pageOf, pageQuery } from './paging.js';

const REPEATABLE = 'Safe to repeat, so an Idempotency-Key is accepted but not kept.';

const deliveryQuery = pageQuery.extend({
  status: oneOf(DELIVERY_STATUSES).optional(),
  scheduleId: text.optional(),
  endpoint: text.describe("The endpoint's name.").optional(),
  undelivered: flag.describe('True for those PENDING or FAILED, false for the rest.').optional(),
});

/** Webhook deliveries, gateways and erasure. */
export function administrationRoutes(service: ScheduleService): Route[] {
  return [
    defineRoute({
      method: 'GET',
      path: '/v1/webhook-deliveries',
      name: 'webhookDeliveries',
      tag: 'Events',
      summary: 'List webhook deliveries, newest first',
      access: 'read',
      query: deliveryQuery,
      reply: pageOf(deliverySchema),
      handle: ({ query }) => listDeliveries(service, query),
    }),
    defineRoute({
      method: 'POST',
      path: '/v1/webhook-deliveries/{id}/resend',
      name: 'resendWebhook',
      tag: 'Events',
      summary: 'Send a webhook again, under the same webhook-id',
      description: REPEATABLE,
      access: 'write',
      reply: deliverySchema,
      handle: ({ params }) => resendDelivery(service, params.id),
    }),
    defineRoute({
      method: 'GET',
      path: '/v1/gateways',
      name: 'gateways',
      tag: 'Gateways',
      summary: 'List the configured gateways with their health',
      access: 'read',
      reply: pageOf(gatewaySchema),
      handle: async () => ({ data: await listGateways(service), nextCursor: null }),
    }),
    defineRoute({
      method: 'POST',
      path: '/v1/gateways/{name}/resume',
      name: 'resumeGateway',
      tag: 'Gateways',
      summary: 'Resume a gateway that was halted for rejecting its credentials',
      description: REPEATABLE,
      access: 'write',
      reply: resumedGatewaySchema,
      handle: ({ params }) => resumeGateway(service, params.name),
    }),
    defineRoute({
      method: 'POST',
      path: '/v1/customers/{reference}/erase',
      name: 'eraseCustomer',
      tag: 'Erasure',
      summary: 'Erase the personal details of a customer whose schedules have all ended',
      description: REPEATABLE,
      access: 'write',
      reply: erasureSchema,
      problems: ['command_refused'],
      handle: ({ params, acting }) => eraseCustomer(service, params.reference, acting),
    }),
    defineRoute({
      method: 'POST',
      path: '/v1/schedules/{id}/erase',
      name: 'eraseSchedule',
      tag: 'Erasure',
      summary: 'Erase the personal details in one ended schedule',
      description: REPEATABLE,
      access: 'write',
      reply: erasureSchema,
      problems: ['command_refused'],
      handle: ({ params, acting }) => eraseSchedule(service, params.id, acting),
    }),
    defineRoute({
      method: 'DELETE',
      path: '/v1/schedules/{id}/instrument',
      name: 'deleteInstrument',
      tag: 'Erasure',
      summary: "Delete an ended schedule's stored card, at its gateway and here",
      description: REPEATABLE,
      access: 'write',
      reply: scheduleSchema,
      problems: ['command_refused'],
      handle: ({ params, acting }) => deleteInstrument(service, params.id, acting),
    }),
  ];
}
