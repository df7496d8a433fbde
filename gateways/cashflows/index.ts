import { currencyFaults } from '../checks.js';
import type { Gateway, GatewayContext, GatewayType } from '../gateway.js';
import { callLimits } from '../json-call.js';
import { connect } from './api.js';
import { readCallback } from './callback.js';
import { checkTerms, type Settings, settingsSchema, warnOfTerms } from './check.js';
import { lookUp } from './look-up.js';
import { send } from './send.js';

export const cashflowsGateway: GatewayType<Settings> = { type: 'cashflows', settings: settingsSchema, create };

function create(settings: Settings, { callbackUrl }: GatewayContext): Gateway {
  const api = connect(settings);
  return {
    abilities: {
      ...callLimits(settings),
      dedupeWindowMs: 0,
      refund: true,
      payout: false,
      manualCapture: settings.manualCapture,
      hostedSetup: true,
    },
    check: (terms) => [...checkTerms(terms), ...currencyFaults(terms, settings.currencies)],
    warn: warnOfTerms,
    send: (request) => send(api(), request, callbackUrl),
    lookUp: (request, known) => lookUp(api(), request, known),
    readCallback: (callback) => readCallback(api(), callback),
  };
}
