import { currencyFaults } from '../checks.js';
import type { Gateway, GatewayContext, GatewayType } from '../gateway.js';
import { callLimits } from '../json-call.js';
import { connect } from './api.js';
import { readCallback } from './callback.js';
import { checkTerms, type Settings, settingsSchema } from './check.js';
import { lookUp } from './look-up.js';
import { send } from './send.js';
import { readOriginal } from './stored-cards.js';

export const blinkGateway: GatewayType<Settings> = { type: 'blink', settings: settingsSchema, create };

function create(settings: Settings, { callbackUrl }: GatewayContext): Gateway {
  const api = connect(settings);
  return {
    abilities: {
      ...callLimits(settings),
      dedupeWindowMs: 0,
      refund: true,
      payout: false,
      manualCapture: settings.manualCapture,
      hostedSetup: false,
    },
    check: (terms) => [...checkTerms(terms, callbackUrl), ...currencyFaults(terms, settings.currencies)],
    send: (request) => send(api(), request, callbackUrl),
    lookUp: (request, known) => lookUp(api(), request, known),
    readCallback: (callback) => readCallback(api(), callback),
    readOriginal: (instrument) => readOriginal(api(), instrument),
  };
}
