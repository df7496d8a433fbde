import { type EpisodicError, ERROR_STATUSES, type ErrorCode } from '../../client/errors.js';
import type { MayaSettings } from '../settings.js';
import { allMatch, basicCredentials, type VendorApi, type VendorReply } from '../vendor-api.js';
import type { VendorSchedules } from '../vendor-schedules.js';
import {
  cancelSubscription,
  createSubscription,
  getPayment,
  getSubscription,
  listPayments,
  listSubscriptions,
} from './subscriptions.js';
import { webhookRoutes } from './webhook-routes.js';

const OF_CARD = '/customers/:customer_id/cards/:card_token/subscriptions';
const SUBSCRIPTION = '/subscriptions/:subscription_id';

const CODES: Partial<Record<ErrorCode, string>> = {
  invalid_input: '2553',
  too_large: '2553',
  idempotency_key_reused: '2553',
  unauthenticated: 'PY0019',
  not_found: 'PY0009',
  unavailable: 'PY9999',
};

function refusal({ code, message, faults }: EpisodicError): VendorReply {
  const parameters = faults.map(({ field, message: description }) => ({ field, description }));
  return {
    status: code === 'command_refused' ? 400 : ERROR_STATUSES[code],
    body: {
      code: CODES[code] ?? 'PY0001',
      ...(parameters.length === 0 ? { message } : { message: 'Missing/invalid parameters.', parameters }),
    },
  };
}

export function mayaApi(schedules: VendorSchedules, settings: MayaSettings): VendorApi {
  return {
    basePaths: ['/payments/v1', '/v1'],
    challenge: 'Basic realm="maya"',
    // The key is the user name, and Maya's clients send it with and without the colon.
    admits: (caller) => allMatch([basicCredentials(caller).replace(/:$/, ''), settings.secretKey]),
    refusal,
    routes: [
      { method: 'POST', path: OF_CARD, handle: (call) => createSubscription(schedules, call) },
      { method: 'GET', path: OF_CARD, handle: (call) => listSubscriptions(schedules, call) },
      { method: 'GET', path: SUBSCRIPTION, handle: (call) => getSubscription(schedules, call) },
      { method: 'DELETE', path: SUBSCRIPTION, handle: (call) => cancelSubscription(schedules, call) },
      { method: 'GET', path: `${SUBSCRIPTION}/payments`, handle: (call) => listPayments(schedules, call) },
      { method: 'GET', path: '/payments/:payment_id', handle: (call) => getPayment(schedules, call) },
      ...webhookRoutes(schedules.ledger, settings),
    ],
  };
}
