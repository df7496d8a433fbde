import type { GatewayRequest, GatewayTrace, ListPage, ListQuery, LookupResult } from '../gateway.js';
import type { Unanswered } from '../replies.js';
import { unknown } from '../results.js';
import type { HttpApi } from './api.js';
import { readListReply, readLookupReply } from './mapping.js';
import { LIST_PATH } from './protocol.js';
import { collectionOf } from './requests.js';

export async function lookUp(api: HttpApi, request: GatewayRequest, known: GatewayTrace): Promise<LookupResult> {
  const reply = await api.call(`/${collectionOf(request)}/${request.reference}`);
  const found = 'outcome' in reply ? reply : readLookupReply(reply, request);
  return found.outcome === 'NOT_FOUND' && found.evidence === undefined && known.gatewayId !== undefined
    ? unknown('The gateway no longer finds an operation that it once acknowledged.', 'HTTP_404')
    : found;
}

export async function list(api: HttpApi, { from, to, cursor }: ListQuery): Promise<ListPage | Unanswered> {
  const query = new URLSearchParams({ from: new Date(from).toISOString(), to: new Date(to).toISOString() });
  if (cursor !== undefined) query.set('cursor', cursor);
  const reply = await api.call(`${LIST_PATH}?${query.toString()}`);
  return 'outcome' in reply ? reply : readListReply(reply);
}
