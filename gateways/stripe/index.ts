import type { Gateway, GatewayType } from '../gateway.js';
import { callLimits } from '../json-call.js';
import { connect } from './api.js';
import { readCallback } from './callback.js';
import { checkTerms, type Settings, settingsSchema } from './check.js';
import { list, lookUp } from './look-up.js';
import { send } from './send.js';
import { deleteInstrument } from './stored-cards.js';

/** Stripe keeps a key for 24 hours. The last hour is a margin for clocks and slow calls. */
const DEDUPE_WINDOW_MS = 23 * 3_600_000;

export const stripeGateway: GatewayType<Settings> = { type: 'stripe', settings: settingsSchema, create };

function create(settings: Settings): Gateway {
  const api = connect(settings);
  return {
    abilities: {
      ...callLimits(settings),
      dedupeWindowMs: DEDUPE_WINDOW_MS,
      refund: true,
      payout: false,
      manualCapture: true,
      hostedSetup: true,
    },
    check: checkTerms,
    send: (request) => send(api(), request),
    lookUp: (request, known) => lookUp(api(), request, known),
    list: (query) => list(api(), query),
    readCallback: async (callback) => readCallback(callback, settings.webhookSecret),
    deleteInstrument: (instrument) => deleteInstrument(api(), instrument),
  };
}
