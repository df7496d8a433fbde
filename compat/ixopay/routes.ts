import { createHash } from 'node:crypto';
import { signatureFault } from '../../gateways/ixopay/signature.js';
import type { IxopaySettings } from '../settings.js';
import { allMatch, basicCredentials, type Caller, type VendorApi, type VendorRoute } from '../vendor-api.js';
import type { VendorSchedules } from '../vendor-schedules.js';
import { ixopayError, refusal } from './errors.js';
import { resume, show, start, stop, update } from './schedules.js';
import { settle, status, transact } from './transactions.js';

const SCHEDULE = '/schedule/:apiKey/:scheduleId';
const TRANSACTION = '/transaction/:apiKey';
const STATUS = '/status/:apiKey';

/** What IXOPAY's PHP client sends in place of the password. */
function hashedPassword(password: string): string {
  let hashed = password;
  for (let round = 0; round < 10; round++) hashed = createHash('sha1').update(hashed).digest('hex');
  return hashed;
}

function checkSignature({ sharedSecret, requireSignature }: IxopaySettings, caller: Caller, body: Buffer): void {
  const { method, url } = caller;
  const headers = Object.fromEntries(Object.entries(caller.headers).map(([name, value]) => [name, value?.toString()]));
  if (sharedSecret === undefined || (!requireSignature && headers['x-signature'] === undefined)) return;
  // A client may sign the path as IXOPAY's host would see it. Only the path of this address is read.
  const atIxopay = `https://example.com${url.replace(/^.*?\/compat\/ixopay(\/api\/v3)?/, '/api/v3')}`;
  const fault = signatureFault({ method, url, headers, body, receivedAt: Date.now() }, sharedSecret, atIxopay);
  if (fault !== undefined) throw ixopayError('invalidSignature', `Signature invalid. ${fault}`);
}

export function ixopayApi(schedules: VendorSchedules, settings: IxopaySettings): VendorApi {
  const post = (path: string, handle: VendorRoute['handle']): VendorRoute => ({ method: 'POST', path, handle });
  const get = (path: string, handle: VendorRoute['handle']): VendorRoute => ({ method: 'GET', path, handle });
  const passwords = [settings.password, hashedPassword(settings.password)];
  return {
    basePaths: ['/api/v3', ''],
    challenge: 'Basic realm="ixopay"',
    admits: (caller) =>
      passwords.some((password) =>
        allMatch(
          [basicCredentials(caller), `${settings.username}:${password}`],
          [caller.params.apiKey, settings.apiKey],
        ),
      ),
    checkSignature: (caller, bytes) => checkSignature(settings, caller, bytes),
    refusal,
    routes: [
      post('/schedule/:apiKey/start', (call) => start(schedules, settings, call)),
      get(`${SCHEDULE}/get`, (call) => show(schedules, call)),
      post(`${SCHEDULE}/update`, (call) => update(schedules, settings, call)),
      post(`${SCHEDULE}/pause`, (call) => stop(schedules, call, 'pause')),
      post(`${SCHEDULE}/continue`, (call) => resume(schedules, call)),
      post(`${SCHEDULE}/cancel`, (call) => stop(schedules, call, 'cancel')),
      post(`${TRANSACTION}/debit`, (call) => transact(schedules, settings, call, 'DEBIT')),
      post(`${TRANSACTION}/preauthorize`, (call) => transact(schedules, settings, call, 'PREAUTHORIZE')),
      post(`${TRANSACTION}/register`, (call) => transact(schedules, settings, call, 'REGISTER')),
      post(`${TRANSACTION}/capture`, (call) => settle(schedules, call, 'capture')),
      post(`${TRANSACTION}/void`, (call) => settle(schedules, call, 'void')),
      get(`${STATUS}/getByUuid/:uuid`, (call) => status(schedules, call)),
      get(`${STATUS}/getByMerchantTransactionId/:merchantTransactionId`, (call) => status(schedules, call)),
    ],
  };
}
