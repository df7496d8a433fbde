import { createHash, randomUUID } from 'node:crypto';
import { z } from 'zod';
import type { Instrument } from '../../schedule/terms.js';
import type {
  CallbackReading,
  Gateway,
  GatewayContext,
  GatewayRequest,
  GatewayType,
  IncomingCallback,
  LookupResult,
} from '../gateway.js';
import { gatewayError, refusingFollowUps, unknown } from '../results.js';
import { baseUrlSetting, commonSettings, rateSetting, secretSetting } from '../../platform/settings.js';
import { IxopayApi } from './api.js';
import { readNotices } from './callback.js';
import { checkTerms, needsRegistering } from './check.js';
import { DUPLICATE_CODE, type Purpose } from './mapping.js';
import { planTransaction, registersCard, transactionType } from './requests.js';
import { BODY_DIGESTS, signatureFault } from './signature.js';

/** IXOPAY does not say for how long it refuses a repeated id. After a day, a resend needs a look-up to find nothing. */
const DEDUPE_WINDOW_MS = 24 * 3_600_000;

const settingsSchema = z.strictObject({
  ...commonSettings,
  baseUrl: baseUrlSetting.refine((url) => url.endsWith('/api/v3'), 'must end with /api/v3'),
  apiKey: secretSetting,
  username: secretSetting,
  password: secretSetting,
  sharedSecret: secretSetting,
  bodyDigest: z.enum(BODY_DIGESTS).default('sha512'),
  /** Just under the 60 a minute that one API user is allowed. */
  lookupsPerSecond: rateSetting.default(0.9),
});
type Settings = z.infer<typeof settingsSchema>;

export const ixopayGateway: GatewayType<Settings> = { type: 'ixopay', settings: settingsSchema, create };

function purposeOf(request: GatewayRequest): Purpose {
  return { type: transactionType(request), registers: registersCard(request) };
}

function create(settings: Settings, { callbackUrl }: GatewayContext): Gateway {
  const { arrivalWindowMs, timeoutMs, ratePerSecond, lookupsPerSecond } = settings;

  function readCallback(callback: IncomingCallback): CallbackReading {
    const reason = signatureFault(callback, settings.sharedSecret, callbackUrl);
    if (reason !== undefined) return { accepted: false, reason };
    const notices = readNotices(callback.body.toString('utf8'));
    if (!notices) return { accepted: false, reason: 'The body is not an IXOPAY notification.' };
    return { accepted: true, notices, acknowledgement: { contentType: 'text/plain', body: 'OK' } };
  }

  return {
    abilities: {
      dedupeWindowMs: DEDUPE_WINDOW_MS,
      arrivalWindowMs,
      timeoutMs,
      ratePerSecond,
      lookupsPerSecond,
      refund: true,
      payout: true,
      manualCapture: true,
      hostedSetup: true,
    },
    check: checkTerms,
    async send(request) {
      const plan = planTransaction(request, callbackUrl);
      const result = 'outcome' in plan ? plan : await new IxopayApi(settings).transact(plan, purposeOf(request));
      return refusingFollowUps(request, result);
    },
    async lookUp(request, known) {
      const result = await new IxopayApi(settings).status(request.reference, purposeOf(request));
      return result.outcome === 'NOT_FOUND' && known.gatewayId !== undefined
        ? unknown('IXOPAY no longer finds a transaction that it acknowledged. Has the apiKey changed?', '8001')
        : refusingFollowUps(request, result);
    },
    readCallback: (callback) => Promise.resolve(readCallback(callback)),
    deleteInstrument: (instrument) => deregister(new IxopayApi(settings), instrument),
  };
}

async function deregister(api: IxopayApi, instrument: Instrument): Promise<void> {
  if (needsRegistering(instrument)) return;
  const purpose = { type: 'deregister', registers: false };
  const attempt = (merchantTransactionId: string): Promise<LookupResult> =>
    api.transact({ type: 'deregister', body: { merchantTransactionId, referenceUuid: instrument.token } }, purpose);

  // No error code is known to mean "already deregistered", so a repeat finds its own first attempt by this id.
  const id = `deregister${createHash('sha256').update(instrument.token).digest('hex').slice(0, 30)}`;
  let result = await attempt(id);
  if (result.outcome === 'UNKNOWN' && result.code === DUPLICATE_CODE) {
    result = await api.status(id, purpose);
    if (result.outcome !== 'PAID') result = await attempt(randomUUID());
  }
  if (result.outcome !== 'PAID') throw gatewayError('delete the card', result);
}
