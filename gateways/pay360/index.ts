import type { Gateway, GatewayContext, GatewayType } from '../gateway.js';
import { callLimits } from '../json-call.js';
import { connect } from './api.js';
import { readCallback } from './callback.js';
import { checkTerms, type Settings, settingsSchema, warnOfTerms } from './check.js';
import { lookUp } from './look-up.js';
import { send } from './send.js';
import { deleteInstrument, readOriginal } from './stored-cards.js';

export const pay360Gateway: GatewayType<Settings> = { type: 'pay360', settings: settingsSchema, create };

function create(settings: Settings, { callbackUrl }: GatewayContext): Gateway {
  const api = connect(settings);
  return {
    abilities: {
      ...callLimits(settings),
      dedupeWindowMs: 0,
      refund: true,
      payout: true,
      manualCapture: true,
      partialCapture: false,
      hostedSetup: true,
    },
    check: checkTerms,
    warn: warnOfTerms,
    send: (request) => send(api(), request, callbackUrl),
    lookUp: (request, known) => lookUp(api(), request, known, settings.trustNotFound),
    readCallback: async (callback) => readCallback(callback),
    deleteInstrument: (instrument) => deleteInstrument(api(), instrument),
    readOriginal: (instrument) => readOriginal(api(), instrument),
  };
}
