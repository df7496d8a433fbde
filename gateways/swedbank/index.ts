import { DAY_MS } from '../../schedule/civil-date.js';
import { currencyFaults } from '../checks.js';
import type { Gateway, GatewayContext, GatewayType } from '../gateway.js';
import { callLimits } from '../json-call.js';
import { connect } from './api.js';
import { readCallback } from './callback.js';
import { checkTerms, type Settings, settingsSchema, warnOfTerms } from './check.js';
import { lookUp } from './look-up.js';
import { send } from './send.js';
import { deleteInstrument } from './stored-cards.js';

export const swedbankGateway: GatewayType<Settings> = { type: 'swedbank', settings: settingsSchema, create };

function create(settings: Settings, { callbackUrl }: GatewayContext): Gateway {
  const api = connect(settings);
  const payee = { ...settings, callbackUrl };
  return {
    abilities: {
      ...callLimits(settings),
      // Swedbank Pay promises to refuse a repeated payeeReference, without saying for how long.
      dedupeWindowMs: DAY_MS,
      // The fifth failure in a row locks the payment until Swedbank Pay's support frees it.
      maxSends: { CAPTURE: 4, REFUND: 4 },
      refund: true,
      payout: false,
      manualCapture: true,
      hostedSetup: true,
    },
    check: (terms) => [...checkTerms(terms, callbackUrl), ...currencyFaults(terms, settings.currencies)],
    warn: warnOfTerms,
    send: (request) => send(api(), request, payee),
    lookUp: (request, known) => lookUp(api(), request, known, payee),
    readCallback: async (callback) => readCallback(callback),
    deleteInstrument: (instrument) => deleteInstrument(api(), instrument),
  };
}
