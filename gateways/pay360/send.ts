import type { GatewayRequest, SendResult } from '../gateway.js';
import { beforeSending, refusingFollowUps } from '../results.js';
import type { Pay360Api } from './api.js';
import { paymentIdOf } from './look-up.js';
import { followUpRefusal, readReply, readSessionReply } from './mapping.js';
import { planCall } from './requests.js';

export async function send(api: Pay360Api, request: GatewayRequest, callbackUrl?: string): Promise<SendResult> {
  const { original } = request;
  const gatewayId = original && (await paymentIdOf(api, original));
  if (typeof gatewayId === 'object') return beforeSending(gatewayId);
  const call = planCall({ ...request, original: original && { ...original, gatewayId } }, callbackUrl);
  if ('outcome' in call) return refusingFollowUps(request, call);
  const reply = await api.call(call);
  if ('outcome' in reply) return reply;
  if (call.area === 'sessions') return readSessionReply(reply);
  const result = readReply(request, reply);
  return followUpRefusal(request, reply, result) ?? refusingFollowUps(request, result);
}
