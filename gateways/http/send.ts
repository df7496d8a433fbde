import type { GatewayRequest, SendResult } from '../gateway.js';
import { notSent } from '../results.js';
import type { HttpApi } from './api.js';
import { readReply } from './mapping.js';
import { collectionOf, requestBody } from './requests.js';

export async function send(api: HttpApi, request: GatewayRequest, manualCapture: boolean): Promise<SendResult> {
  if (request.operation === 'CHARGE' && request.capture === 'MANUAL' && !manualCapture) {
    // A bridge that has not promised to hold money would ignore the flag and take it.
    return notSent('INVALID', 'Manual capture needs the setting "manualCapture" on this gateway.');
  }
  const headers = { 'idempotency-key': request.reference };
  const reply = await api.call(`/${collectionOf(request)}`, requestBody(request), headers);
  return 'outcome' in reply ? reply : readReply(reply, request);
}
