import { z } from 'zod';
import type { CallbackReading, Gateway, GatewayType, IncomingCallback } from '../gateway.js';
import { failureResult, notSent, unknown } from '../results.js';
import { commonSettings, durationMsSetting, flagSetting, headerSecretSetting } from '../../platform/settings.js';
import { timedSignatureFault } from '../signature.js';
import { callHttp, type HttpResult } from '../../platform/transport.js';
import { collectionOf, readLookupReply, readNotice, readReply, requestBody } from './mapping.js';
import { DELETE_INSTRUMENT_PATH, SIGNATURE_HEADER } from './protocol.js';

const settingsSchema = z.strictObject({
  ...commonSettings,
  secret: headerSecretSetting.optional(),
  dedupes: flagSetting.default(false),
  dedupeWindowMs: durationMsSetting.default(24 * 3_600_000),
  lookup: flagSetting.default(false),
  arrivalWindowMs: durationMsSetting.default(60_000),
  refunds: flagSetting.default(true),
  payouts: flagSetting.default(false),
  manualCapture: flagSetting.default(false),
  hostedSetup: flagSetting.default(false),
});
type Settings = z.infer<typeof settingsSchema>;

/** Speaks to a merchant's own bridge to any provider, and to the sandbox. */
export const httpGateway: GatewayType<Settings> = { type: 'http', settings: settingsSchema, create };

function create(settings: Settings): Gateway {
  const { baseUrl, secret, timeoutMs } = settings;
  const authorization: Record<string, string> = secret === undefined ? {} : { authorization: `Bearer ${secret}` };

  function post(path: string, body: string, extraHeaders: Record<string, string> = {}): Promise<HttpResult> {
    const headers = { ...authorization, ...extraHeaders, 'content-type': 'application/json' };
    return callHttp({ method: 'POST', url: baseUrl + path, headers, body, timeoutMs });
  }

  const gateway: Gateway = {
    abilities: {
      dedupeWindowMs: settings.dedupes ? settings.dedupeWindowMs : 0,
      arrivalWindowMs: settings.arrivalWindowMs,
      timeoutMs,
      ratePerSecond: settings.ratePerSecond,
      refund: settings.refunds,
      payout: settings.payouts,
      manualCapture: settings.manualCapture,
      hostedSetup: settings.hostedSetup,
    },

    // Instrument fields and options are the bridge's own, and pass through unread.
    check: () => [],

    async send(request) {
      if (request.operation === 'CHARGE' && request.capture === 'MANUAL' && !settings.manualCapture) {
        // A bridge that has not promised to hold money would ignore the flag and take it.
        return notSent('INVALID', 'Manual capture needs the setting "manualCapture" on this gateway.');
      }
      const result = await post(`/${collectionOf(request)}`, requestBody(request), {
        'idempotency-key': request.reference,
      });
      return result.type === 'reply' ? readReply(result) : failureResult(result);
    },

    readCallback: (callback) => Promise.resolve(readCallback(callback, secret)),

    async deleteInstrument(instrument) {
      const result = await post(DELETE_INSTRUMENT_PATH, JSON.stringify({ instrument }));
      if (result.type !== 'reply') throw new Error(result.message);
      if (result.status >= 300) throw new Error(`The gateway did not delete the instrument (HTTP ${result.status}).`);
    },
  };

  if (settings.lookup) {
    gateway.lookUp = async (request, known) => {
      const url = `${baseUrl}/${collectionOf(request)}/${request.reference}`;
      const result = await callHttp({ method: 'GET', url, headers: authorization, timeoutMs });
      const found = result.type === 'reply' ? readLookupReply(result) : failureResult(result);
      return found.outcome === 'NOT_FOUND' && known.gatewayId !== undefined
        ? unknown('The gateway no longer finds an operation that it once acknowledged.', 'HTTP_404')
        : found;
    };
  }
  return gateway;
}

function readCallback(callback: IncomingCallback, secret: string | undefined): CallbackReading {
  const reason = secret === undefined ? undefined : timedSignatureFault(callback, SIGNATURE_HEADER, secret);
  if (reason !== undefined) return { accepted: false, reason };
  const notice = readNotice(callback.body.toString('utf8'));
  if (!notice) return { accepted: false, reason: 'The body is not a verdict, a chargeback or a reversal.' };

  const acknowledgement = { contentType: 'application/json', body: '{"received":true}' };
  if (secret !== undefined) return { accepted: true, notices: [notice], acknowledgement };
  if (notice.type !== 'verdict') {
    return { accepted: false, reason: 'A chargeback must be signed. Give this gateway a "secret".' };
  }
  return { accepted: true, notices: [{ type: 'recheck', reference: notice.reference }], acknowledgement };
}
