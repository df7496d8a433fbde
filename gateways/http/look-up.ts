import type { GatewayRequest, GatewayTrace, LookupResult } from '../gateway.js';
import { unknown } from '../results.js';
import type { HttpApi } from './api.js';
import { readLookupReply } from './mapping.js';
import { collectionOf } from './requests.js';

export async function lookUp(api: HttpApi, request: GatewayRequest, known: GatewayTrace): Promise<LookupResult> {
  const reply = await api.call(`/${collectionOf(request)}/${request.reference}`);
  const found = 'outcome' in reply ? reply : readLookupReply(reply);
  return found.outcome === 'NOT_FOUND' && known.gatewayId !== undefined
    ? unknown('The gateway no longer finds an operation that it once acknowledged.', 'HTTP_404')
    : found;
}
