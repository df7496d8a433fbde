import type { GatewayRequest, GatewayTrace, LookupResult } from '../gateway.js';
import { refusingFollowUps, unknown } from '../results.js';
import type { IxopayApi } from './api.js';
import { purposeOf } from './requests.js';

export async function lookUp(api: IxopayApi, request: GatewayRequest, known: GatewayTrace): Promise<LookupResult> {
  const result = await api.status(request.reference, purposeOf(request));
  return result.outcome === 'NOT_FOUND' && known.gatewayId !== undefined
    ? unknown('IXOPAY no longer finds a transaction that it acknowledged. Has the apiKey changed?', '8001')
    : refusingFollowUps(request, result);
}
