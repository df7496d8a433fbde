import type { Gateway, GatewayContext, GatewayType } from '../gateway.js';
import { callLimits } from '../json-call.js';
import { connect } from './api.js';
import { readCallback } from './callback.js';
import { checkTerms, type Settings, settingsSchema, warnOfTerms } from './check.js';
import { lookUp } from './look-up.js';
import { send } from './send.js';
import { deleteInstrument } from './stored-cards.js';

/** IXOPAY does not say for how long it refuses a repeated id. After a day, a resend needs a look-up to find nothing. */
const DEDUPE_WINDOW_MS = 24 * 3_600_000;

export const ixopayGateway: GatewayType<Settings> = { type: 'ixopay', settings: settingsSchema, create };

function create(settings: Settings, { callbackUrl }: GatewayContext): Gateway {
  const api = connect(settings);
  return {
    abilities: {
      ...callLimits(settings),
      lookupsPerSecond: settings.lookupsPerSecond,
      dedupeWindowMs: DEDUPE_WINDOW_MS,
      refund: true,
      payout: true,
      manualCapture: true,
      hostedSetup: true,
    },
    check: checkTerms,
    warn: warnOfTerms,
    send: (request) => send(api(), request, callbackUrl),
    lookUp: (request, known) => lookUp(api(), request, known),
    readCallback: (callback) => readCallback(api(), callback, settings.sharedSecret, callbackUrl),
    deleteInstrument: (instrument) => deleteInstrument(api(), instrument),
  };
}
