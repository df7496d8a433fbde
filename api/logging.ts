import type { FastifyBaseLogger, FastifyReply, FastifyRequest } from 'fastify';
import type { EpisodicError } from '../client/errors.js';
import { redactCardNumbers } from '../schedule/input/card-number.js';
import { causeChain } from '../platform/error-trace.js';

/** A request is named by its route's pattern. Its address, headers and body are the caller's, and may hold anything. */
function describeRequest({ method, routeOptions }: FastifyRequest): { method: string; route: string | null } {
  return { method, route: routeOptions.url ?? null };
}

/** Covers the lines that Fastify writes by itself. */
export function withoutAddresses(logger: FastifyBaseLogger): FastifyBaseLogger {
  return logger.child({}, { serializers: { req: describeRequest } });
}

export function logReply(request: FastifyRequest, reply: FastifyReply): void {
  const isRoutine = reply.statusCode < 400 && (request.method === 'GET' || request.method === 'HEAD');
  const fields = { ...describeRequest(request), status: reply.statusCode, ms: Math.round(reply.elapsedTime) };
  request.log[isRoutine ? 'debug' : 'info'](fields, 'Request answered');
}

/** Only stacks and codes are kept: a driver's error carries the row or the request that it failed on. */
export function logFailure(request: FastifyRequest, { code, message, cause }: EpisodicError): void {
  const causes = causeChain(cause)
    .filter((error) => error instanceof Error)
    .map((error) => ({
      ...('code' in error && { code: String(error.code) }),
      stack: redactCardNumbers(error.stack ?? error.message),
    }));
  request.log[code === 'internal' ? 'error' : 'warn']({ ...describeRequest(request), code, causes }, message);
}
