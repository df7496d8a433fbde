import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { withinDeadline } from '../../api/deadline.js';
import type { ApiKey } from '../../api/keys.js';
import { logFailure } from '../../api/logging.js';
import { EpisodicError, ERROR_STATUSES } from '../../client/errors.js';
import { asEpisodicError } from '../../service/failures.js';
import { secretsMatch } from '../../platform/secrets-match.js';
import { SECOND_MS } from '../../schedule/civil-date.js';
import { address } from './addresses.js';
import { document, type View } from './layout.js';
import { problemPage } from './pages/problem.js';
import { claimedSession, type CookieJar, type Notice, type Session, sessionOf } from './session.js';
import { RoleLimits } from '../../api/role-limits.js';
import { may, type May, requireRight, type Right } from '../../api/roles.js';
import type { MissingPage } from '../../api/server.js';
import { Download } from '../../service/payments.js';
import type { ScheduleReader } from '../../service/reader.js';
import { acceptFormsOnly, formOf, queryOf } from '../forms.js';

const READ_TIMEOUT_MS = 10 * SECOND_MS;
const WRITE_TIMEOUT_MS = 30 * SECOND_MS;
const LATE = 'A page of the console was not ready in time.';

const HEADERS = {
  'content-security-policy':
    "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; connect-src 'self'; " +
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
  'x-content-type-options': 'nosniff',
  'x-frame-options': 'DENY',
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
  // Under `no-referrer`, browsers would send our own forms with `Origin: null`.
  'referrer-policy': 'same-origin',
  'cache-control': 'no-store',
};

export interface Visit {
  session: Session;
  may: May;
  limits: RoleLimits;
  /** Data as this key may see it. */
  shown: <Value>(value: Value) => Promise<Value>;
  /** The scheme, host and port by which the browser reached this server. */
  origin: string;
  /** For the event log. */
  actor: string;
  params: Record<string, string | undefined>;
  query: URLSearchParams;
  /** Empty for a GET. */
  form: URLSearchParams;
  /** Describes a failure that the page will show itself, and logs it if it is not the visitor's doing. */
  report: (error: unknown) => EpisodicError;
}

export type Answer = View | Download | { goTo: string; notice?: Notice };

/** A request with neither header is not a browser's, so no cookie was attached on anyone else's behalf. */
function isFromOwnPage({ headers, host }: FastifyRequest): boolean {
  const site = headers['sec-fetch-site'];
  if (site !== undefined) return site === 'same-origin';
  return headers.origin === undefined || (URL.canParse(headers.origin) && new URL(headers.origin).host === host);
}

function report(request: FastifyRequest, error: unknown): EpisodicError {
  const { statusCode } = (error ?? {}) as { statusCode?: unknown };
  if (statusCode === 413)
    return new EpisodicError('too_large', 'The form holds too much text. Go back and shorten it.');
  if (typeof statusCode === 'number' && statusCode < 500) {
    return new EpisodicError('invalid_input', 'The form could not be read. Go back and send it again.');
  }
  const known = asEpisodicError(error);
  if (ERROR_STATUSES[known.code] >= 500) logFailure(request, known);
  return known;
}

/** What every page shares: headers, sign-in, the checks on a form's origin, and failures shown as pages. */
export class Site {
  constructor(
    readonly scope: FastifyInstance,
    readonly reader: ScheduleReader,
    readonly keys: readonly ApiKey[],
    readonly cookies: CookieJar,
  ) {
    acceptFormsOnly(scope);
    scope.addHook('onRequest', async (request, reply) => {
      reply.headers(HEADERS);
      if (request.method === 'POST' && !isFromOwnPage(request)) {
        throw new EpisodicError('forbidden', 'The form was sent from another site, so nothing was done.');
      }
    });
    scope.setErrorHandler((error, request, reply) => {
      const retryAt = request.method === 'GET' ? request.url : undefined;
      return this.send(reply, problemPage(report(request, error), retryAt), claimedSession(request, keys));
    });
    scope.getDecorator<MissingPage>('missingPage').show = async (request, reply) => {
      const page = problemPage(new EpisodicError('not_found', 'There is no such page.'), undefined);
      return this.send(reply.headers(HEADERS), page, claimedSession(request, keys));
    };
  }

  session(request: FastifyRequest): Promise<Session | undefined> {
    return withinDeadline(READ_TIMEOUT_MS, LATE, sessionOf(request, this.keys, this.reader.ledger));
  }

  /** Adds a page that needs a session. Every POST also needs the session's CSRF token. */
  route(method: 'GET' | 'POST', url: string, access: Right, answer: (visit: Visit) => Promise<Answer>): void {
    const timeoutMs = method === 'GET' ? READ_TIMEOUT_MS : WRITE_TIMEOUT_MS;
    this.scope.route({
      method,
      url,
      handler: async (request, reply) => {
        const session = await this.session(request);
        if (session === undefined) {
          const next = method === 'GET' || request.headers['x-console-script'] !== undefined ? request.url : '/';
          return this.send(reply, { goTo: address('/sign-in', { next: next === '/' ? undefined : next }) });
        }
        const { name } = session.key;
        request.log = request.log.child({ keyName: name });
        if (method === 'POST') this.checkCsrf(request, session);
        requireRight(session.key, access);
        const limits = new RoleLimits(this.reader, session.key);
        const params = request.params as Visit['params'];
        const visit: Visit = {
          session,
          may: (right) => may(session.key, right),
          limits,
          shown: (value) => limits.shown(value, params.id),
          origin: `${request.protocol}://${request.host}`,
          actor: `console:${name}`,
          params,
          query: queryOf(request),
          form: formOf(request),
          report: (error) => report(request, error),
        };
        return this.send(reply, await withinDeadline(timeoutMs, LATE, answer(visit)), session);
      },
    });
  }

  checkCsrf(request: FastifyRequest, { csrfToken }: Session): void {
    if (secretsMatch(formOf(request).get('csrf') ?? '', csrfToken)) return;
    throw new EpisodicError('forbidden', 'The form is out of date, so nothing was done. Reload it and try again.');
  }

  send(reply: FastifyReply, answer: Answer, session?: Session): FastifyReply {
    const { method, headers } = reply.request;
    if (answer instanceof Download) return reply.headers(answer.headers).send(answer.body);
    if ('goTo' in answer) {
      if (session && answer.notice) this.cookies.leaveNotice(reply, session, answer.notice);
      // `fetch` would follow a redirect itself, and use up the notice on a page that nobody sees.
      return reply
        .code(headers['x-console-script'] === undefined ? 303 : 204)
        .header('location', answer.goTo)
        .send();
    }
    const notice = session && method === 'GET' ? this.cookies.takeNotice(reply, session) : undefined;
    const page = document(answer, session, notice);
    return reply
      .code(answer.status ?? 200)
      .type('text/html; charset=utf-8')
      .send(page.toString());
  }
}
