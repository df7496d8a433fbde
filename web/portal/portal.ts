import rateLimit from '@fastify/rate-limit';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { withinDeadline } from '../../api/deadline.js';
import { logFailure } from '../../api/logging.js';
import { EpisodicError, ERROR_STATUSES } from '../../client/errors.js';
import type { StoredSchedule } from '../../ledger/schedules/records.js';
import { MINUTE_MS, SECOND_MS } from '../../schedule/civil-date.js';
import { CUSTOMER_PAGE_PATH, openLink } from '../../service/customer-page/links.js';
import type { Merchant } from '../../service/customer-page/merchant.js';
import { asEpisodicError } from '../../service/failures.js';
import type { ScheduleService } from '../../service/schedule-service.js';
import { acceptFormsOnly, formOf, queryOf } from '../forms.js';
import { document, STYLE, type View } from './layout.js';
import { deadLinkPage, problemPage } from './plain-pages.js';

const TIMEOUT_MS = 30 * SECOND_MS;
const MAX_FORM_BYTES = 16 * 1024;
const REQUESTS_PER_SCHEDULE = 120;
const DEAD_LINKS_PER_ADDRESS = 60;

const HEADERS = {
  // With no `form-action`: browsers apply it to the redirects that follow a form, and those are the gateway's to choose.
  'content-security-policy':
    "default-src 'none'; style-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
  'x-frame-options': 'DENY',
  'x-robots-tag': 'noindex, nofollow',
  'cross-origin-opener-policy': 'same-origin',
  'referrer-policy': 'no-referrer',
  'cache-control': 'no-store',
};

export interface PortalSetup {
  service: ScheduleService;
  /** Default: the pages bear no name, and customers cannot cancel. */
  merchant?: Merchant;
  /** Where customers reach this server. Default: the address that each request came to. */
  publicUrl?: string;
}

export interface Visit {
  stored: StoredSchedule;
  token: string;
  /** The path of the customer's page. It holds the token. */
  link: string;
  /** Where the gateway sends the customer back to. It holds no token. */
  returnUrl: string;
  query: URLSearchParams;
  /** Empty for a GET. */
  form: URLSearchParams;
  reply: FastifyReply;
}

export type Answer = View | { goTo: string };

export interface Portal {
  scope: FastifyInstance;
  /** What the browser knows `/pay` as, behind any path in `publicUrl`. */
  root: string;
  /** Adds a page under a link. */
  route(method: 'GET' | 'POST', path: string, answer: (visit: Visit) => Promise<Answer>): void;
  /** Counts the request against its limit. Undefined unless the token opens a schedule. */
  admit(request: FastifyRequest, reply: FastifyReply, token: string): Promise<Visit | undefined>;
  send(reply: FastifyReply, answer: Answer): FastifyReply;
}

/**
 * Whoever lacks the link cannot address a form, which is the real protection. Under `no-referrer`, our own forms come
 * with `Origin: null`.
 */
function isFromAnotherSite({ headers, host }: FastifyRequest, publicUrl: string | undefined): boolean {
  const { origin = 'null', 'sec-fetch-site': site } = headers;
  if (site !== undefined) return site !== 'same-origin';
  const hosts = [host, publicUrl && new URL(publicUrl).host];
  return origin !== 'null' && !(URL.canParse(origin) && hosts.includes(new URL(origin).host));
}

/** What every page shares: headers, limits, the check of the link, and failures shown as pages. */
export async function openPortal(scope: FastifyInstance, setup: PortalSetup): Promise<Portal> {
  const { service, merchant } = setup;
  const publicUrl = setup.publicUrl?.replace(/\/+$/, '');
  const root = (publicUrl === undefined ? '' : new URL(publicUrl).pathname.replace(/\/$/, '')) + CUSTOMER_PAGE_PATH;

  await scope.register(rateLimit, { global: false, timeWindow: MINUTE_MS });
  const scheduleIds = new WeakMap<FastifyRequest, string>();
  const keyGenerator = (request: FastifyRequest): string => scheduleIds.get(request) ?? '';
  const countVisit = scope.createRateLimit({ max: REQUESTS_PER_SCHEDULE, keyGenerator });
  // It never turns a good link away, or one guesser could lock out everyone behind the same proxy.
  const countDeadLink = scope.createRateLimit({ max: DEAD_LINKS_PER_ADDRESS });

  const portal: Portal = {
    scope,
    root,
    async admit(request, reply, token) {
      const stored = await openLink(service, token);
      if (stored !== undefined) scheduleIds.set(request, stored.state.id);
      const usage = await (stored === undefined ? countDeadLink : countVisit)(request);
      if (!usage.isAllowed && usage.isExceeded) {
        throw new EpisodicError('rate_limited', 'Too many requests.', { retryAfterSeconds: usage.ttlInSeconds });
      }
      const returnUrl = `${publicUrl ?? `${request.protocol}://${request.host}`}${CUSTOMER_PAGE_PATH}/return`;
      const link = `${root}/${token}`;
      return stored && { stored, token, link, returnUrl, query: queryOf(request), form: formOf(request), reply };
    },
    route(method, path, answer) {
      const serve = async (request: FastifyRequest, reply: FastifyReply): Promise<Answer> => {
        if (method === 'POST' && isFromAnotherSite(request, publicUrl)) {
          throw new EpisodicError('forbidden', 'The form was sent from another site.');
        }
        const visit = await portal.admit(request, reply, (request.params as { token: string }).token);
        if (visit === undefined) return deadLinkPage(merchant);
        return answer(visit).catch((error: unknown) => {
          if (method === 'GET' || asEpisodicError(error).code !== 'command_refused') throw error;
          return { goTo: `${visit.link}?notice=changed` };
        });
      };
      scope.route({
        method,
        url: `${CUSTOMER_PAGE_PATH}/:token${path}`,
        bodyLimit: MAX_FORM_BYTES,
        handler: async (request, reply) =>
          portal.send(reply, await withinDeadline(TIMEOUT_MS, "A customer's page was late.", serve(request, reply))),
      });
    },
    send(reply, answer) {
      if ('goTo' in answer) return reply.code(303).header('location', answer.goTo).send();
      return reply
        .code(answer.status ?? 200)
        .type('text/html; charset=utf-8')
        .send(document(answer, merchant, root).toString());
    },
  };

  acceptFormsOnly(scope);
  scope.addHook('onRequest', async (_request, reply) => void reply.headers(HEADERS));
  scope.setErrorHandler((error, request, reply) => {
    const { statusCode } = (error ?? {}) as { statusCode?: unknown };
    if (typeof statusCode === 'number' && statusCode < 500) return portal.send(reply, problemPage(statusCode));
    const known = asEpisodicError(error);
    if (ERROR_STATUSES[known.code] >= 500) logFailure(request, known);
    if (known.retryAfterSeconds !== undefined) reply.header('retry-after', known.retryAfterSeconds);
    return portal.send(reply, problemPage(ERROR_STATUSES[known.code]));
  });
  scope.get(`${CUSTOMER_PAGE_PATH}/style.css`, async (_request, reply) =>
    reply.header('cache-control', 'public, max-age=3600').type('text/css; charset=utf-8').send(STYLE),
  );
  // A link that a mail program has cut short or added to.
  scope.get(`${CUSTOMER_PAGE_PATH}/*`, async (request, reply) => {
    await portal.admit(request, reply, '');
    return portal.send(reply, deadLinkPage(merchant));
  });
  return portal;
}
