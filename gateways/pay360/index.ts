import { z } from 'zod';
import type { CallbackReading, Gateway, GatewayContext, GatewayType, IncomingCallback } from '../gateway.js';
import { failureResult, refusingFollowUps, unknown } from '../results.js';
import { commonSettings, flagSetting, secretSetting } from '../../platform/settings.js';
import { parseJson } from '../../platform/transport.js';
import { Pay360Api } from './api.js';
import { checkTerms } from './check.js';
import { lookUp } from './look-up.js';
import { readReply, readSessionReply, recordSchema } from './mapping.js';
import { planCall } from './requests.js';
import { readOriginal, removeCard } from './stored-cards.js';

const settingsSchema = z.strictObject({
  ...commonSettings,
  installationId: z.preprocess(
    (value) => (typeof value === 'number' ? String(value) : value),
    z.string().regex(/^\w+$/, 'must be the number that Pay360 gave the installation'),
  ),
  username: secretSetting,
  password: secretSetting,
  /**
   * Whether finding nothing by reference is proof. Pay360 has no duplicate check, and it is unconfirmed that a repeat
   * keeps the reference it is given. If it does not, believing "not found" would charge twice. Default false.
   */
  trustNotFound: flagSetting.default(false),
});
type Settings = z.infer<typeof settingsSchema>;

export const pay360Gateway: GatewayType<Settings> = { type: 'pay360', settings: settingsSchema, create };

function create(settings: Settings, { callbackUrl }: GatewayContext): Gateway {
  const { arrivalWindowMs, timeoutMs, ratePerSecond } = settings;
  return {
    abilities: {
      dedupeWindowMs: 0,
      arrivalWindowMs,
      timeoutMs,
      ratePerSecond,
      refund: true,
      payout: true,
      manualCapture: true,
      partialCapture: false,
      hostedSetup: true,
    },
    check: checkTerms,
    async send(request) {
      const call = planCall(request, callbackUrl);
      if ('outcome' in call) return refusingFollowUps(request, call);
      const result = await new Pay360Api(settings).call(call);
      if (result.type !== 'reply') return failureResult(result);
      return call.area === 'sessions'
        ? readSessionReply(result)
        : refusingFollowUps(request, readReply(request, result));
    },
    async lookUp(request, known) {
      const result = await lookUp(new Pay360Api(settings), request, known);
      return result.outcome === 'NOT_FOUND' && !(settings.trustNotFound && known.gatewayId === undefined)
        ? unknown('Pay360 lists nothing with this reference. Check in its portal, then resolve it.', 'not_listed')
        : result;
    },
    readCallback: (callback) => Promise.resolve(readNotification(callback)),
    deleteInstrument: (instrument) => removeCard(new Pay360Api(settings), instrument),
    readOriginal: (instrument) => readOriginal(new Pay360Api(settings), instrument),
  };
}

/** Notifications are not signed, so one is only a reason to ask Pay360 about the references it names. */
function readNotification({ body }: IncomingCallback): CallbackReading {
  const transaction = recordSchema.safeParse(parseJson(body.toString('utf8'))).data?.transaction;
  if (!transaction) return { accepted: false, reason: 'The body is not a Pay360 notification in REST_JSON format.' };
  const references = new Set([transaction.merchantRef, transaction.relatedTransaction?.merchantRef]);
  return {
    accepted: true,
    notices: [...references].flatMap((reference) =>
      reference !== undefined && /^[A-Za-z0-9]{30}$/.test(reference) ? [{ type: 'recheck', reference } as const] : [],
    ),
    acknowledgement: { contentType: 'application/json', body: '{}' },
  };
}
