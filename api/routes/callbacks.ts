import type { FastifyPluginAsync, FastifyRequest } from 'fastify';
import type { ThrottledGateway } from '../../activities/throttled-gateway.js';
import { EpisodicError } from '../../client/errors.js';
import { unavailable } from '../../service/failures.js';
import type { ScheduleService } from '../../service/schedule-service.js';
import type { CallbackReading, IncomingCallback } from '../../gateways/gateway.js';
import { redactCardNumbers } from '../../schedule/input/card-number.js';
import { withinDeadline } from '../deadline.js';

const BODY_LIMIT_BYTES = 1024 * 1024;
const NOT_RECORDED = 'The callback could not be recorded. Send it again.';

/**
 * Where gateways report outcomes. The gateway's adapter authenticates the bytes as they came, so there is no API key.
 * Nor is the body searched for card numbers: refusing it would lose an outcome, and it is neither stored nor logged.
 */
export function callbackRoutes(service: ScheduleService, timeoutMs: number): FastifyPluginAsync {
  async function receive(source: ThrottledGateway, callback: IncomingCallback): Promise<CallbackReading | undefined> {
    try {
      const reading = await source.gateway.readCallback?.(callback);
      if (reading?.accepted) await service.acceptNotices(source, reading.notices);
      return reading;
    } catch (error) {
      throw unavailable(NOT_RECORDED, error);
    }
  }

  return async (scope) => {
    scope.removeAllContentTypeParsers();
    scope.addContentTypeParser('*', { parseAs: 'buffer' }, (_request, bytes, done) => done(null, bytes));
    scope.post<{ Params: { name: string }; Body?: Buffer }>(
      '/v1/gateways/:name/callback',
      { bodyLimit: BODY_LIMIT_BYTES },
      async (request, reply) => {
        const source = service.gateways.get(request.params.name);
        const reading = source && (await withinDeadline(timeoutMs, NOT_RECORDED, receive(source, incoming(request))));
        if (reading === undefined) throw new EpisodicError('not_found', 'No gateway of that name takes callbacks.');
        if (!reading.accepted) {
          const reason = redactCardNumbers(reading.reason);
          request.log.warn({ gateway: request.params.name, reason }, 'Callback rejected');
          throw new EpisodicError('unauthenticated', reason);
        }
        // As bytes, which Fastify sends untouched: some gateways compare the acknowledgement exactly.
        return reply.type(reading.acknowledgement.contentType).send(Buffer.from(reading.acknowledgement.body));
      },
    );
  };
}

function incoming({ method, url, headers, body }: FastifyRequest<{ Body?: Buffer }>): IncomingCallback {
  return {
    method,
    url,
    headers: Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, value?.toString()])),
    body: body ?? Buffer.alloc(0),
    receivedAt: Date.now(),
  };
}
