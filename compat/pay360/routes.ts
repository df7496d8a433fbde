import { EpisodicError, ERROR_STATUSES, type ErrorCode } from '../../client/errors.js';
import { failureReply, scheduleReply, transactionReply } from './replies.js';
import type { Pay360Settings } from '../settings.js';
import { allMatch, basicCredentials, type VendorApi, type VendorCall, type VendorReply } from '../vendor-api.js';
import type { VendorSchedules } from '../vendor-schedules.js';
import { addSchedule, repeat } from './originals.js';
import { openHostedPage, pay, PAY_LINK_MINUTES } from './payments.js';

const TRANSACTIONS = '/acceptor/rest/transactions/:instId';
const ORIGINAL = `${TRANSACTIONS}/:transactionId`;

const REASON_CODES: Partial<Record<ErrorCode, string>> = {
  unauthenticated: 'V103',
  not_found: 'A400',
  rate_limited: 'X100',
  internal: 'X100',
  unavailable: 'X100',
};

async function getTransaction(schedules: VendorSchedules, { params }: VendorCall): Promise<VendorReply> {
  const payment = await schedules.findPayment(params.transactionId ?? '');
  if (payment === undefined) throw new EpisodicError('not_found', 'No such transaction was made through Episodic.');
  return { status: 200, body: { ...transactionReply(payment), schedule: scheduleReply(payment.schedule) } };
}

export function pay360Api(schedules: VendorSchedules, settings: Pay360Settings): VendorApi {
  return {
    basePaths: [''],
    challenge: 'Basic realm="pay360"',
    admits: (caller) =>
      allMatch(
        [basicCredentials(caller), `${settings.username}:${settings.password}`],
        [caller.params.instId, settings.installationId],
      ),
    refusal: ({ code, message }) => ({
      status: ERROR_STATUSES[code],
      body: failureReply(REASON_CODES[code] ?? 'V100', message),
    }),
    routes: [
      { method: 'POST', path: `${TRANSACTIONS}/payment`, handle: (call) => pay(schedules, call, 'PAYMENT') },
      { method: 'POST', path: `${TRANSACTIONS}/verify`, handle: (call) => pay(schedules, call, 'VERIFY') },
      { method: 'GET', path: ORIGINAL, handle: (call) => getTransaction(schedules, call) },
      { method: 'POST', path: `${ORIGINAL}/repeat`, handle: (call) => repeat(schedules, settings, call) },
      { method: 'POST', path: `${ORIGINAL}/addSchedule`, handle: (call) => addSchedule(schedules, settings, call) },
      {
        method: 'POST',
        path: '/hosted/rest/sessions/:instId/payments',
        handle: (call) => openHostedPage(schedules, call),
      },
      {
        method: 'POST',
        path: '/smartlink/links/:instId/payment',
        handle: (call) => openHostedPage(schedules, call, PAY_LINK_MINUTES),
      },
    ],
  };
}
