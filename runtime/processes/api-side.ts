import type { FastifyInstance, FastifyRequest } from 'fastify';
import { codecRoutes } from '../../api/routes/codec.js';
import { compatRoutes, startCompatNotifications } from '../../compat/index.js';
import { bearerToken, findKey } from '../../api/keys.js';
import { createApi } from '../../api/server.js';
import { EncryptionCodec } from '../../client/encryption.js';
import { keepReportsCurrent } from '../../service/reports.js';
import { consoleRoutes, sessionOf } from '../../web/console/index.js';
import { portalRoutes } from '../../web/portal/index.js';
import type { Backend } from '../backend.js';
import type { Lifetime } from './lifetime.js';
import { may } from '../../api/roles.js';

export interface ApiSideOptions {
  /** Lets the Web UI's pages decrypt with no API key. Only for `dev`, whose Web UI has none to send. Default false. */
  trustTemporalUi?: boolean;
  /** The worker prints emails even where none is configured, as in `dev`. Default false. */
  printsEmail?: boolean;
}

/** Everything that `serve` and `dev` run for callers. The server is returned ready, and not yet listening. */
export async function startApiSide(
  { configuration, service, logger, tracing }: Backend,
  lifetime: Lifetime,
  { trustTemporalUi = false, printsEmail = false }: ApiSideOptions = {},
): Promise<FastifyInstance> {
  const { apiKeys: keys, rateLimitPerMinute, trustProxy, encryptionKeys, temporalUiUrl, publicUrl } = configuration;
  const app = await createApi({ service, keys, logger, rateLimitPerMinute, trustProxy, publicUrl });
  lifetime.onStop(() => app.close());
  tracing?.traceRequests(app);

  const sendsEmail = printsEmail || configuration.email !== undefined;
  await app.register(consoleRoutes({ service, keys, temporalUiUrl, logger, publicUrl, sendsEmail }));
  await app.register(portalRoutes({ service, merchant: configuration.merchant, publicUrl }));

  if (encryptionKeys.length > 0) {
    // Workflows' histories hold tokens.
    const trusted = keys.filter((key) => may(key, 'tokens'));
    const identify = async (request: FastifyRequest): Promise<string | undefined> => {
      const isTrustedUi = trustTemporalUi && temporalUiUrl !== undefined && request.headers.origin === temporalUiUrl;
      const key = findKey(trusted, bearerToken(request.headers.authorization));
      if (key !== undefined) return key.name;
      return isTrustedUi || (await sessionOf(request, trusted, service.ledger)) !== undefined
        ? 'Temporal Web UI'
        : undefined;
    };
    const codec = new EncryptionCodec(encryptionKeys);
    await app.register(codecRoutes({ codec, allowedOrigin: temporalUiUrl, identify, rateLimitPerMinute }));
  }

  const compat = { service, settings: configuration.compat, logger, rateLimitPerMinute };
  await app.register(compatRoutes(compat));
  const notifications = startCompatNotifications(compat);
  lifetime.onStop(() => notifications.stop());

  const reports = keepReportsCurrent(service.ledger, logger);
  lifetime.onStop(() => reports.stop());

  await app.ready();
  return app;
}
