import { ERROR_STATUSES } from '../../client/errors.js';
import type { BlinkSettings } from '../settings.js';
import type { VendorApi, VendorRoute } from '../vendor-api.js';
import type { VendorSchedules } from '../vendor-schedules.js';
import { deletePayments, refundPayment, replaceCard, retryPayment } from './commands.js';
import { createRepeatPayment, getRepeatPayment, listRepeatPayments } from './schedules.js';
import { hasKeys, hasValidToken, issueToken } from './tokens.js';

const REPEATS = '/repeat-payments';

export function blinkApi(schedules: VendorSchedules, settings: BlinkSettings): VendorApi {
  // Blink's manual gives these two under both paths.
  const reads = [REPEATS, `/pay${REPEATS}`].flatMap((path): VendorRoute[] => [
    { method: 'GET', path, handle: (call) => listRepeatPayments(schedules, call) },
    { method: 'GET', path: `${path}/:id`, handle: (call) => getRepeatPayment(schedules, call) },
  ]);
  return {
    basePaths: ['/api/pay/v1', '/pay/v1'],
    challenge: 'Bearer',
    admits: (caller) => hasValidToken(caller, settings, Date.now()),
    refusal: ({ code, message, faults }) => ({
      status: ERROR_STATUSES[code],
      body: {
        success: false,
        message,
        ...(faults.length > 0 && { errors: Object.fromEntries(faults.map((fault) => [fault.field, [fault.message]])) }),
      },
    }),
    routes: [
      {
        method: 'POST',
        path: '/tokens',
        hasCredentials: (body) => hasKeys(body, settings),
        handle: async ({ body }) => ({ status: 201, body: issueToken(body, settings, Date.now()) }),
      },
      ...reads,
      { method: 'POST', path: REPEATS, handle: (call) => createRepeatPayment(schedules, settings, call) },
      { method: 'DELETE', path: `${REPEATS}/:id`, handle: (call) => deletePayments(schedules, call) },
      { method: 'DELETE', path: `${REPEATS}/cancel/:id`, handle: (call) => refundPayment(schedules, call) },
      { method: 'POST', path: `${REPEATS}/retry/:id`, handle: (call) => retryPayment(schedules, call) },
      { method: 'POST', path: `${REPEATS}/card/:id`, handle: (call) => replaceCard(schedules, call) },
    ],
  };
}
