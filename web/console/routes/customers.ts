import { EpisodicError } from '../../../client/errors.js';
import type { Schedule } from '../../../client/resources.js';
import { createLink, revokeLinks } from '../../../service/customer-page/links.js';
import type { ScheduleService } from '../../../service/schedule-service.js';
import { schedulesOfCustomer } from '../../../service/staff/same-customer.js';
import { scheduleAddress } from '../addresses.js';
import { customerPage } from '../pages/customer.js';
import { linkPage } from '../pages/link.js';
import type { Answer, Site, Visit } from '../site.js';
import { emailLink } from '../../../service/customer-page/email-link.js';
import { given } from '../forms/form.js';

export interface LinkSetup {
  /** What customers' links start with. Default: the address by which the browser reached this server. */
  publicUrl?: string;
  /** Whether the workers send email. Default false. */
  sendsEmail?: boolean;
}

export function customerRoutes(
  site: Site,
  service: ScheduleService,
  { publicUrl, sendsEmail = false }: LinkSetup,
): void {
  site.route('GET', '/customers/:reference', 'read', async (visit) =>
    showCustomer(await schedulesOfCustomer(service, { reference: visit.params.reference }), visit),
  );

  // For a customer with no reference, whose email should not be in an address.
  site.route('GET', '/schedules/:id/customer', 'read', async (visit) => {
    const { customer } = await service.get(visit.params.id ?? '');
    return showCustomer(await schedulesOfCustomer(service, customer ?? {}), visit);
  });

  // Making a link stores nothing, so a GET may do it.
  site.route('GET', '/schedules/:id/link', 'link', async ({ params: { id = '' }, limits, origin, session }) => {
    await limits.checkLink(id);
    const link = await createLink(service, id, { publicUrl: publicUrl ?? origin });
    return linkPage(await service.get(id), link, sendsEmail, session);
  });

  site.route('POST', '/schedules/:id/link/email', 'link', async ({ params: { id = '' }, form, actor }) => {
    if (!sendsEmail) throw new EpisodicError('command_refused', 'Email is not set up, so nothing was sent.');
    await emailLink(service, id, { actor, idempotencyKey: given(form, 'idempotencyKey') });
    return { goTo: scheduleAddress(id), notice: { tone: 'good', text: 'The link will be emailed to the customer.' } };
  });

  site.route('POST', '/schedules/:id/link/revoke', 'link', async ({ params: { id = '' } }) => {
    await revokeLinks(service, id);
    const text = 'Every earlier link is revoked. The one below is new.';
    return { goTo: `${scheduleAddress(id)}/link`, notice: { tone: 'good', text } };
  });
}

function showCustomer([newest, ...rest]: Schedule[], { may }: Visit): Answer {
  if (newest === undefined) throw new EpisodicError('not_found', 'There is no such customer.');
  return customerPage([newest, ...rest], may);
}
