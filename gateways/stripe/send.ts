import type { GatewayRequest, SendResult } from '../gateway.js';
import { refusingFollowUps } from '../results.js';
import type { StripeApi } from './api.js';
import { readReply } from './mapping.js';
import { planCall } from './requests.js';

export async function send(api: StripeApi, request: GatewayRequest): Promise<SendResult> {
  const call = planCall(request);
  const reply = 'outcome' in call ? call : await api.post(call, request.reference);
  return refusingFollowUps(request, 'outcome' in reply ? reply : readReply(request, reply));
}
