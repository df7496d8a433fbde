import type { Gateway, GatewayType } from '../gateway.js';
import { callLimits } from '../json-call.js';
import { connect } from './api.js';
import { readCallback } from './callback.js';
import { type Settings, settingsSchema } from './check.js';
import { list, lookUp } from './look-up.js';
import { send } from './send.js';
import { deleteInstrument } from './stored-cards.js';

/** Speaks to a merchant's own bridge to any provider, and to the sandbox. */
export const httpGateway: GatewayType<Settings> = { type: 'http', settings: settingsSchema, create };

function create(settings: Settings): Gateway {
  const api = connect(settings);
  return {
    abilities: {
      ...callLimits(settings),
      dedupeWindowMs: settings.dedupes ? settings.dedupeWindowMs : 0,
      refund: settings.refunds,
      payout: settings.payouts,
      manualCapture: settings.manualCapture,
      hostedSetup: settings.hostedSetup,
    },
    // Instrument fields and options are the bridge's own, and pass through unread.
    check: () => [],
    send: (request) => send(api(), request, settings.manualCapture),
    ...(settings.lookup && { lookUp: (request, known) => lookUp(api(), request, known) }),
    ...(settings.list && { list: (query) => list(api(), query) }),
    readCallback: async (callback) => readCallback(callback, settings.secret),
    deleteInstrument: (instrument) => deleteInstrument(api(), instrument),
  };
}
