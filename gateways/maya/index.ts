import { currencyFaults } from '../checks.js';
import type { Gateway, GatewayType } from '../gateway.js';
import { callLimits } from '../json-call.js';
import { connect } from './api.js';
import { readCallback } from './callback.js';
import { checkTerms, type Settings, settingsSchema } from './check.js';
import { lookUp } from './look-up.js';
import { send } from './send.js';
import { deleteInstrument } from './stored-cards.js';

export const mayaGateway: GatewayType<Settings> = { type: 'maya', settings: settingsSchema, create };

function create(settings: Settings): Gateway {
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
    check: (terms) => [...checkTerms(terms), ...currencyFaults(terms, settings.currencies)],
    send: (request) => send(api(), request),
    lookUp: (request, known) => lookUp(api(), request, known),
    readCallback: async (callback) => readCallback(callback),
    deleteInstrument: (instrument) => deleteInstrument(api(), instrument),
  };
}
