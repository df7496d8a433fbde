import type { IncomingHttpHeaders } from 'node:http';
import { type Collection, COLLECTIONS, DELETE_INSTRUMENT_PATH, LIST_PATH } from '../../../gateways/http/protocol.js';
import { secretsMatch } from '../../../platform/secrets-match.js';
import { parseJson } from '../../../platform/transport.js';
import { answerOf, listPage } from './answers.js';
import type { SandboxEntry } from './books.js';
import { decide } from './decisions.js';
import { HOSTED_PAGE_HEADERS, hostedPage } from './hosted-page.js';
import type { Processor } from './processor.js';

export interface Site {
  url: string;
  processor: Processor;
  secret: string | undefined;
  dedupes: boolean;
  lookup: boolean;
}

export interface SandboxRequest {
  method: string;
  path: string;
  query: URLSearchParams;
  headers: IncomingHttpHeaders;
  body: string;
}

export type SandboxReply = { status: number; headers: Record<string, string>; body: string } | 'drop';

export function json(status: number, body: object): SandboxReply {
  return { status, headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) };
}

function isCollection(name: string): name is Collection {
  return Object.hasOwn(COLLECTIONS, name);
}

export async function route(site: Site, request: SandboxRequest): Promise<SandboxReply> {
  const { method, path } = request;
  const [, name = '', key] = path.split('/');
  if (name === 'hosted') return visitHostedPage(site, key ?? '', request);

  if (site.secret !== undefined && !secretsMatch(request.headers.authorization ?? '', `Bearer ${site.secret}`)) {
    return json(401, { message: 'The Bearer token is not the secret of this sandbox.' });
  }
  if (method === 'POST' && path === DELETE_INSTRUMENT_PATH) return json(200, {});
  if (method === 'POST' && isCollection(name) && key === undefined) return operate(site, name, request);
  if (method === 'GET' && isCollection(name) && key !== undefined) {
    // Not 404, which would say that the operation never arrived.
    if (!site.lookup) return json(501, { message: 'This sandbox was started without look-up.' });
    const entry = site.processor.books.withReference(key);
    return entry?.collection === name ? answer(site, entry) : json(404, { outcome: 'NOT_FOUND', reference: key });
  }
  if (method === 'GET' && path === LIST_PATH) {
    const page = listPage(request.query, site.processor.books);
    return page ? json(200, page) : json(400, { message: 'Give from and to, and a cursor only from an earlier page.' });
  }
  return json(405, { message: 'This is the Episodic sandbox gateway. It has no such route.' });
}

function answer(site: Site, recorded: SandboxEntry): SandboxReply {
  const entry = site.processor.current(recorded);
  const { id, outcome, hosted } = entry;
  const redirect = hosted && outcome === 'PENDING' ? { url: `${site.url}/hosted/${id}` } : undefined;
  return json(200, { ...answerOf(entry, site.processor.books), redirect });
}

function operate(site: Site, collection: Collection, request: SandboxRequest): SandboxReply {
  const { books } = site.processor;
  const entry = decide(collection, parseJson(request.body), books);
  if ('invalid' in entry) return json(422, { code: 'invalid_request', message: entry.invalid });
  if (request.headers['idempotency-key'] !== entry.reference) {
    return json(400, { code: 'invalid_request', message: 'The Idempotency-Key header must equal the reference.' });
  }

  const first = site.dedupes ? books.withReference(entry.reference) : undefined;
  if (first) {
    const same = (['collection', 'amount', 'currency', 'token'] as const).every((key) => first[key] === entry[key]);
    return same ? answer(site, first) : json(409, { message: 'The reference was used for another request.' });
  }
  site.processor.accept(entry);
  return entry.operation === 'CHARGE' && entry.token === 'tok_lost_reply' ? 'drop' : answer(site, entry);
}

async function visitHostedPage({ processor }: Site, id: string, request: SandboxRequest): Promise<SandboxReply> {
  const recorded = processor.books.withId(id);
  if (!recorded?.hosted) return json(404, { message: 'No such payment page.' });
  const entry = processor.current(recorded);
  if (request.method !== 'POST') return { status: 200, headers: HOSTED_PAGE_HEADERS, body: hostedPage(entry) };

  const decision = new URLSearchParams(request.body).get('decision');
  if (decision !== 'pay' && decision !== 'decline') return json(400, { message: 'decision must be pay or decline.' });
  if (entry.outcome === 'PENDING') await processor.settle(entry, decision === 'pay' ? 'PAID' : 'SOFT_DECLINE');
  const returnUrl = entry.initial?.returnUrl;
  const location = returnUrl === undefined ? `/hosted/${id}` : new URL(returnUrl).href;
  return { status: 303, headers: { location }, body: '' };
}
