import type { FastifyPluginAsync } from 'fastify';
import { unavailable } from '../../service/failures.js';
import type { ScheduleService } from '../../service/schedule-service.js';
import { withinDeadline } from '../deadline.js';

const OK = { status: 'ok' };

/** Open to all, so a failure names the part that is down and leaves the details to the log. */
export function healthRoutes(service: ScheduleService, timeoutMs: number): FastifyPluginAsync {
  async function probe(part: string, work: Promise<unknown>): Promise<void> {
    const message = `${part} is not ready.`;
    const reported = work.catch((error: unknown) => Promise.reject(unavailable(message, error)));
    await withinDeadline(timeoutMs, message, reported);
  }

  return async (scope) => {
    scope.get('/healthz', async () => OK);
    scope.get('/readyz', async () => {
      await Promise.all([
        probe('The ledger', service.events({ limit: 1 })),
        probe('Temporal', service.checkTemporal()),
      ]);
      return OK;
    });
  };
}
