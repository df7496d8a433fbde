import { z } from 'zod';
import type { Instrument } from '../../schedule/terms.js';
import type { Gateway, GatewayType } from '../gateway.js';
import { failureResult, gatewayError, notUnderstood, refusingFollowUps } from '../results.js';
import {
  baseUrlSetting,
  commonSettings,
  headerSecretSetting,
  rateSetting,
  secretSetting,
} from '../../platform/settings.js';
import { StripeApi } from './api.js';
import { checkTerms } from './check.js';
import { lookUp } from './look-up.js';
import { accessFault, errorCodeOf, readReply } from './mapping.js';
import { planCall } from './requests.js';
import { readWebhook } from './callback.js';

/** Stripe keeps a key for 24 hours. The last hour is a margin for clocks and slow calls. */
const DEDUPE_WINDOW_MS = 23 * 3_600_000;

const settingsSchema = z.strictObject({
  ...commonSettings,
  baseUrl: baseUrlSetting.default('https://api.stripe.com'),
  ratePerSecond: rateSetting.default(25),
  secretKey: headerSecretSetting.refine((key) => !key.startsWith('pk_'), 'is a publishable key. Use the secret key'),
  webhookSecret: secretSetting.optional(),
});
type Settings = z.infer<typeof settingsSchema>;

export const stripeGateway: GatewayType<Settings> = { type: 'stripe', settings: settingsSchema, create };

function create(settings: Settings): Gateway {
  const { arrivalWindowMs, timeoutMs, ratePerSecond } = settings;
  return {
    abilities: {
      dedupeWindowMs: DEDUPE_WINDOW_MS,
      arrivalWindowMs,
      timeoutMs,
      ratePerSecond,
      refund: true,
      payout: false,
      manualCapture: true,
      hostedSetup: true,
    },
    check: checkTerms,
    async send(request) {
      const call = planCall(request);
      if ('outcome' in call) return refusingFollowUps(request, call);
      const result = await new StripeApi(settings).post(call, request.reference);
      return result.type === 'reply' ? refusingFollowUps(request, readReply(request, result)) : failureResult(result);
    },
    lookUp: (request, known) => lookUp(new StripeApi(settings), request, known),
    readCallback: (callback) => Promise.resolve(readWebhook(callback, settings.webhookSecret)),
    deleteInstrument: (instrument) => detach(new StripeApi(settings), instrument),
  };
}

async function detach(api: StripeApi, { token }: Instrument): Promise<void> {
  const path = `/v1/payment_methods/${encodeURIComponent(token)}`;
  const result = await api.post({ path: `${path}/detach`, form: {} });
  if (result.type !== 'reply') throw gatewayError('delete the card', failureResult(result));
  if (result.status === 200 || errorCodeOf(result) === 'resource_missing') return;
  // "Not attached" is a 400 with no code of its own.
  if (result.status === 400 && 'value' in (await api.get(z.object({ customer: z.null() }), path))) return;
  throw gatewayError('delete the card', accessFault(result) ?? notUnderstood(result));
}
