import { pino } from 'pino';
import type { ApiKey } from '../../../api/keys.js';
import { createApi } from '../../../api/server.js';
import type { ScheduleService } from '../../../service/schedule-service.js';
import { consoleRoutes, type ConsoleSetup } from '../../../web/console/index.js';

export const FINANCE: ApiKey = { name: 'finance', key: 'write-key-for-console-tests', access: 'write' };
export const AUDIT: ApiKey = { name: 'audit', key: 'read-key-for-console-tests', access: 'read' };

/** The console beside the API on a free loopback port, with every log line kept. */
export async function startConsole(service: ScheduleService, setup: Partial<ConsoleSetup> = {}) {
  const logLines: string[] = [];
  const logger = pino({ level: 'debug' }, { write: (line) => void logLines.push(line) });
  const { keys = [FINANCE, AUDIT] } = setup;
  const app = await createApi({ service, keys, logger });
  await app.register(consoleRoutes({ service, keys, logger, temporalUiUrl: 'http://127.0.0.1:8233/', ...setup }));
  const url = await app.listen({ host: '127.0.0.1', port: 0 });
  return {
    url,
    logLines,
    async stop() {
      app.server.closeAllConnections();
      await app.close();
    },
  };
}

export type RunningConsole = Awaited<ReturnType<typeof startConsole>>;
