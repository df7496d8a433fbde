import type { GatewayRequest, SendResult, Verdict } from '../gateway.js';
import { refusingFollowUps } from '../results.js';
import type { StripeApi } from './api.js';
import { placeOf } from './look-up.js';
import { permissionFault, readReply } from './mapping.js';
import { methodOf } from './methods.js';
import { intentSchema } from './objects.js';
import { indexed, planCall } from './requests.js';

export async function send(api: StripeApi, request: GatewayRequest): Promise<SendResult> {
  const call = planCall(request);
  const reply = 'outcome' in call ? call : await api.post(call, request.reference);
  if ('outcome' in reply) return refusingFollowUps(request, reply);
  // Not a decline: it precedes the check of the key, so it says nothing of an earlier send.
  if (reply.status === 403) return permissionFault(request, reply);
  const result = refusingFollowUps(request, readReply(request, reply));
  const isTaken = result.outcome === 'PAID' || result.outcome === 'AUTHORISED' || result.outcome === 'PENDING';
  return isTaken && request.operation === 'CHARGE' && request.instrument ? withMethod(api, request, result) : result;
}

/** A read of its own, which may fail: an expansion that the key may not make would fail the payment's call. */
async function withMethod(api: StripeApi, request: GatewayRequest, verdict: Verdict): Promise<Verdict> {
  const { path, id = '', expand } = placeOf(request, verdict);
  const read = await api.get(intentSchema, `${path}/${encodeURIComponent(id)}`, { expand: indexed(expand) });
  return 'value' in read ? { ...verdict, ...methodOf(read.value) } : verdict;
}
