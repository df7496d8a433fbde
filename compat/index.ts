import type { FastifyPluginAsync } from 'fastify';
import type { Logger } from 'pino';
import type { ScheduleService } from '../service/schedule-service.js';
import { type RepeatingTask, together } from '../platform/repeating-task.js';
import { startDeliveries } from '../worker/notifications/deliveries.js';
import type { Dialect } from './dialects.js';
import { blinkApi } from './blink/routes.js';
import { ixopayChannel } from './ixopay/notifications.js';
import { startPlanSweep } from './ixopay/plans.js';
import { ixopayApi } from './ixopay/routes.js';
import { mayaApi } from './maya/routes.js';
import { mayaChannels } from './maya/webhooks.js';
import { pay360Api } from './pay360/routes.js';
import type { CompatSettings } from './settings.js';
import { type VendorApi, vendorPlugin } from './vendor-api.js';
import { VendorSchedules } from './vendor-schedules.js';

export { type CompatSettings, compatSettingsSchema } from './settings.js';

export interface CompatSetup {
  service: ScheduleService;
  /** Default: no vendor's routes are served. */
  settings?: CompatSettings;
  logger: Logger;
  /** For each vendor's routes, in this process. Default 6,000. */
  rateLimitPerMinute?: number;
}

/** Builds a part for a vendor, if it is configured. */
function forVendor<Vendor extends Dialect, Part>(
  { service, settings = {} }: CompatSetup,
  vendor: Vendor,
  build: (schedules: VendorSchedules, settings: NonNullable<CompatSettings[Vendor]>) => Part,
): Part | undefined {
  const own = settings[vendor];
  return own && build(new VendorSchedules(service, vendor, own.gateway), own);
}

/**
 * Serves each configured vendor's routes beneath `/compat/<vendor>`.
 * @throws InvalidInputError if a vendor names a gateway that is not configured.
 */
export function compatRoutes(setup: CompatSetup): FastifyPluginAsync {
  const apis: Record<Dialect, VendorApi | undefined> = {
    pay360: forVendor(setup, 'pay360', pay360Api),
    blink: forVendor(setup, 'blink', blinkApi),
    ixopay: forVendor(setup, 'ixopay', ixopayApi),
    maya: forVendor(setup, 'maya', mayaApi),
  };
  return async (scope) => {
    for (const [vendor, api] of Object.entries(apis)) {
      if (api === undefined) continue;
      const prefix = `/compat/${vendor}`;
      await scope.register(vendorPlugin(vendor, api, setup.rateLimitPerMinute), { prefix });
      setup.logger.info({ prefix }, "Serving a vendor's routes");
    }
  };
}

/**
 * Sends IXOPAY's notifications and Maya's webhooks, and starts the schedules of preauthorizes that were authorised after
 * their request had ended. At least one process must run it, and any number may.
 */
export function startCompatNotifications(setup: CompatSetup): RepeatingTask {
  const { service, logger } = setup;
  const channels = [
    forVendor(setup, 'ixopay', ixopayChannel),
    ...(forVendor(setup, 'maya', mayaChannels) ?? []),
  ].filter((channel) => channel !== undefined);
  const tasks = [
    startDeliveries({ ledger: service.ledger, logger, channels }),
    forVendor(setup, 'ixopay', (schedules) => startPlanSweep(schedules, logger)),
  ].filter((task) => task !== undefined);
  return together(tasks);
}
