import { z } from 'zod';
import type { Instrument } from '../../schedule/terms.js';
import { currenciesSetting, currencyFaults } from '../currencies.js';
import type { CallbackReading, Gateway, GatewayType, IncomingCallback } from '../gateway.js';
import { succeeded } from '../json-call.js';
import { lenient, notSent, refusingFollowUps } from '../results.js';
import { commonSettings, flagSetting, rateSetting, secretSetting } from '../../platform/settings.js';
import { parseJson } from '../../platform/transport.js';
import { lookUpCharge, sendCharge } from './send.js';
import { cardPath, type MayaCall, startCalls } from './api.js';
import { lookUpFollowUp, sendFollowUp } from './follow-ups.js';
import { errorCodeOf, NO_SUCH_CARD } from './mapping.js';
import { initialCardSchema, termsFaults } from './check.js';

const settingsSchema = z.strictObject({
  ...commonSettings,
  secretKey: secretSetting.refine((key) => !key.startsWith('pk-'), 'is the public key. Use the secret key, "sk-..."'),
  /** Default 50: Maya allows 200 calls a second, and one operation makes up to four. */
  ratePerSecond: rateSetting.default(50),
  /** Whether Maya has enabled Authorize and Capture for the account. Default false. */
  manualCapture: flagSetting.default(false),
  currencies: currenciesSetting.default(['PHP']),
});

type Settings = z.infer<typeof settingsSchema>;

const webhookSchema = z.object({
  id: z.guid(),
  requestReferenceNumber: lenient(z.string().regex(/^[A-Za-z\d]{1,36}$/)),
});

/** No published vector shows what Maya's signature covers, so a webhook is only ever a reason to ask. */
function readWebhook({ body }: IncomingCallback): CallbackReading {
  const webhook = webhookSchema.safeParse(parseJson(body.toString())).data;
  if (!webhook) return { accepted: false, reason: 'The body names no payment.' };
  return {
    accepted: true,
    notices: [{ type: 'recheck', reference: webhook.requestReferenceNumber, gatewayId: webhook.id }],
    acknowledgement: { contentType: 'application/json', body: '{}' },
  };
}

async function deleteCard(call: MayaCall, instrument: Instrument): Promise<void> {
  const { token, customerId } = initialCardSchema.parse(instrument);
  // Without a customer it is a payment token that was never vaulted, and expires by itself.
  if (customerId === undefined) return;
  const reply = await call('DELETE', cardPath({ token, customerId }));
  if ('outcome' in reply) throw new Error(`Maya did not delete the card. ${reply.message}`);
  const code = errorCodeOf(reply) ?? `HTTP ${reply.status}`;
  if (!succeeded(reply) && !NO_SUCH_CARD.has(code)) throw new Error(`Maya did not delete the card (${code}).`);
}

function createMayaGateway(settings: Settings): Gateway {
  const { arrivalWindowMs, timeoutMs, ratePerSecond, manualCapture } = settings;
  return {
    abilities: {
      dedupeWindowMs: 0,
      arrivalWindowMs,
      timeoutMs,
      ratePerSecond,
      refund: true,
      payout: false,
      manualCapture,
      hostedSetup: false,
    },
    check: (terms) => [...termsFaults(terms), ...currencyFaults(terms, settings.currencies)],
    async send(request) {
      if (request.kind === 'PAYOUT') return notSent('INVALID', "Maya's vault makes no payouts.");
      const call = startCalls(settings);
      if (request.operation === 'CHARGE') return sendCharge(call, request);
      return refusingFollowUps(request, await sendFollowUp(call, request));
    },
    lookUp: (request, known) =>
      (request.operation === 'CHARGE' ? lookUpCharge : lookUpFollowUp)(startCalls(settings), request, known),
    readCallback: (callback) => Promise.resolve(readWebhook(callback)),
    deleteInstrument: (instrument) => deleteCard(startCalls(settings), instrument),
  };
}

export const mayaGateway: GatewayType<Settings> = { type: 'maya', settings: settingsSchema, create: createMayaGateway };
