import type { GatewayRequest, SendResult } from '../gateway.js';
import { refusingFollowUps } from '../results.js';
import type { IxopayApi } from './api.js';
import { planTransaction, purposeOf } from './requests.js';

export async function send(api: IxopayApi, request: GatewayRequest, callbackUrl?: string): Promise<SendResult> {
  const plan = planTransaction(request, callbackUrl);
  return refusingFollowUps(request, 'outcome' in plan ? plan : await api.transact(plan, purposeOf(request)));
}
