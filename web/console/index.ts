import type { FastifyBaseLogger, FastifyPluginAsync } from 'fastify';
import type { ApiKey } from '../../api/keys.js';
import type { ScheduleService } from '../../service/schedule-service.js';
import { serveAssets } from './assets.js';
import { attentionRoutes } from './routes/attention.js';
import { commandRoutes } from './routes/commands.js';
import { newScheduleRoutes } from './routes/new-schedule.js';
import { paymentRoutes } from './routes/payments.js';
import { readingRoutes } from './routes/reading.js';
import { signInRoutes } from './routes/sign-in.js';
import { CookieJar } from './session.js';
import { Site } from './site.js';
import { customerRoutes, type LinkSetup } from './routes/customers.js';

export { sessionOf } from './session.js';

export interface ConsoleSetup extends LinkSetup {
  service: ScheduleService;
  keys: readonly ApiKey[];
  /** The Temporal Web UI's address. Default: schedules have no link to their workflow. */
  temporalUiUrl?: string;
  logger: FastifyBaseLogger;
  /** Whether cookies are for HTTPS only. Default: they are if the request came over HTTPS. */
  secureCookie?: boolean;
}

/** The operator's pages, at `/`. Nothing that it adds reaches the rest of the server. */
export function consoleRoutes({
  service,
  keys,
  temporalUiUrl,
  logger,
  secureCookie,
  ...links
}: ConsoleSetup): FastifyPluginAsync {
  return async (scope) => {
    const site = new Site(scope, service, keys, new CookieJar(secureCookie));
    serveAssets(scope);
    await signInRoutes(site, logger);
    readingRoutes(site, service, temporalUiUrl);
    paymentRoutes(site, service);
    attentionRoutes(site, service);
    commandRoutes(site, service);
    customerRoutes(site, service, links);
    newScheduleRoutes(site, service, links.publicUrl);
  };
}
