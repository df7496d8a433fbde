import type { FastifyPluginAsync } from 'fastify';
import { cancelAtPeriodEnd, undoCancellation } from '../../service/customer-page/cancellation.js';
import { readAccount } from '../../service/customer-page/account.js';
import { customersOperation } from '../../service/customer-page/hosted-pages.js';
import { shareCard } from '../../service/customer-page/other-schedules.js';
import { accountPage } from './account-page.js';
import { cancelPage } from './cancel-page.js';
import { hostedPageRoutes } from './hosted-page-routes.js';
import { namedNotice, type NoticeName, outcomeNotice } from './notices.js';
import { type Answer, openPortal, type PortalSetup, type Visit } from './portal.js';

export type { PortalSetup };

/** The customer's pages, under `/pay/`. Nothing that it adds reaches the rest of the server. */
export function portalRoutes(setup: PortalSetup): FastifyPluginAsync {
  const { service, merchant } = setup;
  const told = ({ link }: Visit, notice: NoticeName): Answer => ({ goTo: `${link}?notice=${notice}` });

  return async (scope) => {
    const portal = await openPortal(scope, setup);
    hostedPageRoutes(portal, service);

    portal.route('GET', '', async ({ stored, link, query, returnUrl }) => {
      const account = await readAccount(service, stored, { merchant, returnUrl });
      const started = await customersOperation(service, stored.state.id, query.get('after') ?? '');
      const notice = started === undefined ? namedNotice(query.get('notice')) : outcomeNotice(started);
      return accountPage(account, { link, merchant, notice, after: started?.reference });
    });

    portal.route('GET', '/cancel', async ({ stored, link, returnUrl }) => {
      const account = await readAccount(service, stored, { merchant, returnUrl });
      return account.cancelOn === undefined
        ? { goTo: link }
        : cancelPage(account, account.cancelOn, link, service.clock());
    });

    portal.route('POST', '/cancel', async ({ stored, link, form }) => {
      await cancelAtPeriodEnd(service, stored, merchant, form.get('on') ?? '');
      return { goTo: link };
    });

    portal.route('POST', '/keep', async (visit) => {
      await undoCancellation(service, visit.stored);
      return told(visit, 'kept');
    });

    portal.route('POST', '/share', async (visit) => {
      const { stored, form } = visit;
      await shareCard(service, stored, { handle: form.get('plan') ?? '', chargedNow: form.get('total') ?? '' });
      return told(visit, 'shared');
    });
  };
}
