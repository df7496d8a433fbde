import { pino } from 'pino';
import { createApi } from '../../../api/server.js';
import { EpisodicClient } from '../../../client/index.js';
import { DAY_MS, utcDateOf } from '../../../schedule/civil-date.js';
import { ScheduleService } from '../../../service/schedule-service.js';
import { portalRoutes, type PortalSetup } from '../../../web/portal/index.js';
import { dueNow, type System } from '../../support/system.js';

export const MERCHANT = { name: 'Example Gym', supportEmail: 'desk@gym.example', customersMayCancel: true };
const KEY = { name: 'shop', key: 'write-key-for-portal-tests', access: 'write' } as const;

/** The customer's pages beside the API on a free loopback port, with every log line kept. */
export async function startPortal({ service }: System, setup: Partial<PortalSetup> = {}) {
  const logLines: string[] = [];
  const logger = pino({ level: 'trace' }, { write: (line) => void logLines.push(line) });
  const app = await createApi({ service, keys: [KEY], logger, publicUrl: setup.publicUrl });
  await app.register(portalRoutes({ service, merchant: MERCHANT, ...setup }));
  const url = await app.listen({ host: '127.0.0.1', port: 0 });
  const client = new EpisodicClient({ url, apiKey: KEY.key, maxRetries: 0 });
  return {
    url,
    key: KEY.key,
    logLines,
    client,
    linkTo: async (id: string) => (await client.createLink(id)).url,
    async stop() {
      app.server.closeAllConnections();
      await app.close();
    },
  };
}

export type RunningPortal = Awaited<ReturnType<typeof startPortal>>;

/** A weekly schedule that was created 15 days ago, once its three episodes so far have been declined. */
export async function threeWeeksBehind(system: System, schedule: object = {}, rest: object = {}) {
  const then = Date.now() - 15 * DAY_MS;
  const { ledger, gateways, temporal } = system.service;
  const earlier = new ScheduleService({ ledger, gateways, temporal, clock: () => then });
  const weekly = { startDate: utcDateOf(then), frequency: { unit: 'WEEK' }, ...schedule };
  const { id } = await earlier.create(dueNow('tok_soft_decline', weekly, rest));
  await system.untilEpisode(id, 3, 'FAILED');
  return id;
}
