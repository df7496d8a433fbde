import type { GatewayRequest, SendResult } from '../gateway.js';
import { refusingFollowUps } from '../results.js';
import type { Pay360Api } from './api.js';
import { readReply, readSessionReply } from './mapping.js';
import { planCall } from './requests.js';

export async function send(api: Pay360Api, request: GatewayRequest, callbackUrl?: string): Promise<SendResult> {
  const call = planCall(request, callbackUrl);
  if ('outcome' in call) return refusingFollowUps(request, call);
  const reply = await api.call(call);
  if ('outcome' in reply) return reply;
  return call.area === 'sessions' ? readSessionReply(reply) : refusingFollowUps(request, readReply(request, reply));
}
