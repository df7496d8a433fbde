import { STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import type { ConnectionError, FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { FAULT_CODES, withCodes } from '../schedule/invalid-input.js';
import { ERROR_STATUSES } from '../client/errors.js';
import { asEpisodicError } from '../service/failures.js';
import { logFailure } from './logging.js';

export const PROBLEM_CONTENT_TYPE = 'application/problem+json';
const DEFAULT_RETRY_AFTER_SECONDS = 5;

/** The client's codes, and two for mistakes that only a hand-made request can make. */
export const PROBLEM_STATUSES = { ...ERROR_STATUSES, method_not_allowed: 405, unsupported_media_type: 415 } as const;
export type ProblemCode = keyof typeof PROBLEM_STATUSES;

const field = z.string().describe('Empty for the input as a whole.');
const faultSchema = z.object({ code: z.enum(FAULT_CODES), field, message: z.string() });

export const problemSchema = z
  .object({
    title: z.string().describe('The name of the HTTP status.'),
    status: z.int(),
    detail: z.string().describe('For people. Programs should read `code`.'),
    code: z.enum(Object.keys(PROBLEM_STATUSES) as [ProblemCode, ...ProblemCode[]]),
    faults: z.array(faultSchema).describe('For `invalid_input`: each field at fault.'),
    scheduleId: z.string().optional().describe('The schedule that a failed creation left in the ledger.'),
  })
  .describe('An RFC 9457 problem.');
export type Problem = z.infer<typeof problemSchema>;

function problemOf(code: ProblemCode, detail: string, status: number = PROBLEM_STATUSES[code]): Problem {
  return { title: STATUS_CODES[status] ?? 'Error', status, detail, code, faults: [] };
}

function send(reply: FastifyReply, problem: Problem, retryAfterSeconds = DEFAULT_RETRY_AFTER_SECONDS): void {
  if (problem.status === 429 || problem.status === 503) reply.header('retry-after', retryAfterSeconds);
  if (problem.status === 401) reply.header('www-authenticate', 'Bearer');
  void reply.code(problem.status).type(PROBLEM_CONTENT_TYPE).send(problem);
}

/** The body is of a type that the route does not read. */
export class UnsupportedMediaTypeError extends Error {
  override readonly name = 'UnsupportedMediaTypeError';
  readonly statusCode = 415;
}

/** Fastify's own refusals, in our words: its messages repeat the address or the body, which may hold a card number. */
function frameworkProblem(error: unknown, request: FastifyRequest): Problem | undefined {
  const { statusCode, code } = (error ?? {}) as { statusCode?: unknown; code?: unknown };
  if (typeof statusCode !== 'number' || statusCode < 400 || statusCode >= 500) return undefined;
  if (statusCode === 413) {
    return problemOf('too_large', `The body is over the limit of ${request.routeOptions.bodyLimit / 1024} KB.`);
  }
  if (statusCode === 415) {
    return problemOf('unsupported_media_type', 'Send the body as JSON, with "Content-Type: application/json".');
  }
  if (code === 'FST_ERR_BAD_URL') {
    return problemOf('invalid_input', 'The path is not valid. Percent-encode each part of it as UTF-8.');
  }
  if (statusCode === 414) return problemOf('invalid_input', 'A part of the path is too long to be an id.');
  return problemOf('invalid_input', 'The body could not be read. Check its syntax and its Content-Length.');
}

/** Answers any error as an RFC 9457 problem, and logs those that are not the caller's doing. */
export function problemHandler(error: unknown, request: FastifyRequest, reply: FastifyReply): void {
  const refusal = frameworkProblem(error, request);
  if (refusal !== undefined) {
    send(reply, refusal);
    return;
  }
  const known = asEpisodicError(error);
  const { code, message, faults, scheduleId, retryAfterSeconds } = known;
  if (ERROR_STATUSES[code] >= 500) logFailure(request, known);
  send(reply, { ...problemOf(code, message), faults: withCodes(faults), scheduleId }, retryAfterSeconds);
}

/** 405 if another method serves the path, and otherwise 404. */
export function notFoundHandler(request: FastifyRequest, reply: FastifyReply): void {
  const { server, url } = request;
  // The typings leave out the null that stands for no route.
  const allowed = server.supportedMethods.filter((method) => (server.findRoute({ method, url }) as unknown) !== null);
  const allow = allowed.join(', ');
  if (allow === '') send(reply, problemOf('not_found', 'There is no such route. See /openapi.json.'));
  else send(reply.header('allow', allow), problemOf('method_not_allowed', `This route takes ${allow}.`));
}

/** For what Node refuses before there is a request to reply to. */
export function connectionErrorHandler({ code }: ConnectionError, socket: Socket): void {
  if (code === 'ECONNRESET' || !socket.writable) return void socket.destroy();
  const problem =
    code === 'HPE_HEADER_OVERFLOW'
      ? problemOf('too_large', 'The address and headers are too long.', 431)
      : code === 'ERR_HTTP_REQUEST_TIMEOUT'
        ? problemOf('invalid_input', 'The request did not arrive in time.', 408)
        : problemOf('invalid_input', 'The request is not valid HTTP.');
  const body = JSON.stringify(problem);
  const head = [
    `HTTP/1.1 ${problem.status} ${problem.title}`,
    `Content-Type: ${PROBLEM_CONTENT_TYPE}`,
    `Content-Length: ${Buffer.byteLength(body)}`,
    'Connection: close',
  ];
  socket.end(`${head.join('\r\n')}\r\n\r\n${body}`, () => socket.destroy());
}
