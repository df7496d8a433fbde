import type { FastifyReply, FastifyRequest } from 'fastify';
import { referenceOf } from '../../ledger/reference.js';
import { unsettledAttempt } from '../../schedule/machine/outlook.js';
import { CommandRefusedError } from '../../schedule/machine/refusal.js';
import type { Purpose } from '../../service/customer-page/card-offers.js';
import { checkHostedPages, customersOperation, openHostedPage } from '../../service/customer-page/hosted-pages.js';
import { CUSTOMER_PAGE_PATH } from '../../service/customer-page/links.js';
import type { ScheduleService } from '../../service/schedule-service.js';
import { strayReturnPage } from './plain-pages.js';
import type { Answer, Portal, Visit } from './portal.js';

// The way to the gateway's page and back. The gateway is never told the link: a cookie keeps it meanwhile.

const RETURN_PATH = `${CUSTOMER_PAGE_PATH}/return`;
const COOKIE = 'episodic-return';
const COOKIE_SECONDS = 2 * 60 * 60;
/** The gateway's markup may run scripts. With no origin of its own, they can reach neither the console nor the link. */
const GATEWAY_FORM_POLICY = "sandbox allow-scripts allow-forms allow-popups; frame-ancestors 'none'";

function afterward({ link }: Visit, reference: string): Answer {
  return { goTo: `${link}?after=${encodeURIComponent(reference)}` };
}

export function hostedPageRoutes(portal: Portal, service: ScheduleService): void {
  const { scope, root } = portal;

  async function leaveFor(visit: Visit, reference: string): Promise<Answer> {
    const { stored, token, returnUrl, reply } = visit;
    const { url, html } = (await customersOperation(service, stored.state.id, reference))?.dispatch.redirect ?? {};
    if ((url ?? html) === undefined) return afterward(visit, reference);
    const attributes = `Path=${root}/return; Max-Age=${COOKIE_SECONDS}; HttpOnly; SameSite=Lax`;
    const secure = returnUrl.startsWith('https:') ? '; Secure' : '';
    reply.header('set-cookie', `${COOKIE}=${token}.${reference}; ${attributes}${secure}`);
    return { goTo: url === undefined ? `${root}/return/form` : new URL(url).href };
  }

  async function returning(request: FastifyRequest, reply: FastifyReply): Promise<[Visit | undefined, string]> {
    const kept = new RegExp(`(?:^|;\\s*)${COOKIE}=([\\w-]+)\\.(\\w+)`).exec(request.headers.cookie ?? '');
    const [, token = '', reference = ''] = kept ?? [];
    return [await portal.admit(request, reply, token), reference];
  }

  const open = (purpose: Purpose) => async (visit: Visit) => {
    const { stored, form, returnUrl } = visit;
    const order = { purpose, returnUrl, totalMinor: Number(form.get('total') ?? NaN) };
    return leaveFor(visit, await openHostedPage(service, stored.state.id, order));
  };
  portal.route('POST', '/pay', open('PAY'));
  portal.route('POST', '/card', open('CARD'));

  portal.route('POST', '/start', async (visit) => {
    const { state } = visit.stored;
    const initial = state.status === 'PENDING' ? unsettledAttempt(state) : undefined;
    if (initial === undefined) throw new CommandRefusedError('The schedule is not waiting for its first payment.');
    return leaveFor(visit, referenceOf(service.ledger.identity, state.id, initial));
  });

  portal.route('POST', '/check', async (visit) => {
    await checkHostedPages(service, visit.stored.state.id);
    const reference = visit.form.get('after');
    return reference === null ? { goTo: visit.link } : afterward(visit, reference);
  });

  // Nothing that the gateway adds to the address is believed. This only has the gateway asked sooner.
  scope.get(RETURN_PATH, async (request, reply) => {
    const [visit, reference] = await returning(request, reply);
    if (visit === undefined) return portal.send(reply, strayReturnPage());
    await checkHostedPages(service, visit.stored.state.id);
    return portal.send(reply, afterward(visit, reference));
  });
  // Some gateways send the customer back with a form, and then the browser holds the cookie back.
  scope.post(RETURN_PATH, async (_request, reply) => portal.send(reply, { goTo: `${root}/return` }));

  scope.get(`${RETURN_PATH}/form`, async (request, reply) => {
    const [visit, reference] = await returning(request, reply);
    if (visit === undefined) return portal.send(reply, strayReturnPage());
    const markup = (await customersOperation(service, visit.stored.state.id, reference))?.dispatch.redirect?.html;
    if (markup === undefined) return portal.send(reply, afterward(visit, reference));
    // Browsers refuse a sandboxed page that has an opener policy.
    reply.removeHeader('cross-origin-opener-policy');
    return reply.header('content-security-policy', GATEWAY_FORM_POLICY).type('text/html; charset=utf-8').send(markup);
  });
}
