import { customerLinkSchema, linkRequestSchema, revokedLinksSchema } from '../../client/link-resources.js';
import { parseFields } from '../../platform/parse-fields.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { createLink, revokeLinks } from '../../service/customer-page/links.js';
import type { ScheduleService } from '../../service/schedule-service.js';
import { defineRoute, type Route } from '../route.js';

/** @param publicUrl Default: the address by which the caller reached this server. */
export function linkRoutes(service: ScheduleService, publicUrl: string | undefined): Route[] {
  return [
    defineRoute({
      method: 'POST',
      path: '/v1/schedules/{id}/links',
      name: 'createLink',
      tag: 'Schedules',
      summary: "Make a link to the customer's page",
      description: 'Each call makes another link and leaves the earlier ones working. An Idempotency-Key is not kept.',
      access: 'link',
      body: linkRequestSchema,
      example: { expiresInMinutes: 1440 },
      reply: customerLinkSchema,
      creates: 'always',
      problems: ['command_refused'],
      async handle({ params, body, origin, limits, markCreated }) {
        await limits.checkLink(params.id);
        const request = parseFields(linkRequestSchema, body ?? {}, '');
        if (!request.success) {
          throw new InvalidInputError(request.faults.map((fault) => ({ ...fault, field: fault.field.slice(1) })));
        }
        const link = await createLink(service, params.id, { ...request.data, publicUrl: publicUrl ?? origin });
        // With no Location header, which proxies log.
        markCreated();
        return link;
      },
    }),
    defineRoute({
      method: 'DELETE',
      path: '/v1/schedules/{id}/links',
      name: 'revokeLinks',
      tag: 'Schedules',
      summary: "Revoke every link to the customer's page",
      description: 'Those in emails too. Links made afterwards work. An Idempotency-Key is not kept.',
      access: 'link',
      reply: revokedLinksSchema,
      handle: ({ params }) => revokeLinks(service, params.id),
    }),
  ];
}
