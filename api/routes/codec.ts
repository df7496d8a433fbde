import { STATUS_CODES } from 'node:http';
import type { Payload, PayloadCodec } from '@temporalio/common';
import type { FastifyPluginAsync, FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { DecryptionError } from '../../client/encryption.js';
import { createLimit, type Limit } from '../access.js';

export interface CodecRoutesOptions {
  readonly codec: PayloadCodec;
  /** The Temporal Web UI's address. Default: no web page may call these routes. */
  readonly allowedOrigin?: string;
  /** Names the caller, or gives undefined for a stranger. Whoever it names can read everything that Temporal holds. */
  readonly identify: (request: FastifyRequest) => string | undefined | Promise<string | undefined>;
  /** For each caller, in this process. Default 6,000. */
  readonly rateLimitPerMinute?: number;
}

// Temporal's largest message is 4 MB, and base64 adds a third.
const BODY_LIMIT_BYTES = 6 * 1024 * 1024;

const wirePayload = z.object({
  metadata: z.record(z.string(), z.base64()).nullish(),
  data: z.base64().nullish(),
});
const wireBody = z.object({ payloads: z.array(wirePayload).nullish() });
type WirePayload = z.infer<typeof wirePayload>;

/** Temporal's codec server protocol under `/codec`, through which its Web UI and CLI read encrypted payloads. */
export function codecRoutes(setup: CodecRoutesOptions): FastifyPluginAsync {
  const { codec, allowedOrigin, identify, rateLimitPerMinute } = setup;
  const uiOrigin = allowedOrigin === undefined ? undefined : new URL(allowedOrigin).origin;

  async function admit(limit: Limit, request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply | undefined> {
    reply.headers({ 'cache-control': 'no-store', vary: 'Origin' });
    const { origin, authorization, cookie } = request.headers;
    if (origin !== undefined) {
      // A browser attaches cookies for any page that asks, so credentials from another origin prove nothing.
      if (origin !== uiOrigin)
        return refuse(reply, 'Only the configured Temporal Web UI may call this from a browser.');
      reply.headers({ 'access-control-allow-origin': origin, 'access-control-allow-credentials': 'true' });
    }
    // A preflight never carries credentials.
    if (request.method === 'OPTIONS') return undefined;
    const name = await identify(request);
    if ((name ?? authorization ?? cookie) !== undefined) await limit(request, reply, name);
    if (name !== undefined) return undefined;
    return refuse(
      reply,
      'Send a read or write API key as "Authorization: Bearer KEY"; in the Temporal CLI, with --codec-auth.',
    );
  }

  return async (app) => {
    const limit = await createLimit(app, rateLimitPerMinute);
    const onRequest = (request: FastifyRequest, reply: FastifyReply): Promise<unknown> => admit(limit, request, reply);
    const options = { bodyLimit: BODY_LIMIT_BYTES, onRequest };
    for (const operation of ['encode', 'decode'] as const) {
      app.options(`/codec/${operation}`, options, (_request, reply) =>
        reply
          .code(204)
          .headers({
            'access-control-allow-methods': 'POST',
            'access-control-allow-headers': 'Authorization, Authorization-Extras, Content-Type, X-Namespace',
            'access-control-max-age': '600',
          })
          .send(),
      );

      app.post(`/codec/${operation}`, options, async (request, reply) => {
        const body = wireBody.safeParse(request.body);
        if (!body.success) {
          const field = z.core.toDotPath(body.error.issues[0]?.path ?? []) || 'The body';
          return problem(reply, 400, `${field} is not valid. Send {"payloads": [{"metadata", "data"}]}, in base64.`);
        }
        try {
          const payloads = await codec[operation]((body.data.payloads ?? []).map(fromWire));
          return { payloads: payloads.map(toWire) };
        } catch (error) {
          if (error instanceof DecryptionError) return problem(reply, 400, error.message);
          throw error;
        }
      });
    }
  };
}

function refuse(reply: FastifyReply, detail: string): FastifyReply {
  return problem(reply.header('www-authenticate', 'Bearer'), 401, detail);
}

function problem(reply: FastifyReply, status: number, detail: string): FastifyReply {
  return reply.code(status).type('application/problem+json').send({ title: STATUS_CODES[status], status, detail });
}

function fromWire({ metadata, data }: WirePayload): Payload {
  const fields = Object.entries(metadata ?? {});
  return {
    metadata: Object.fromEntries(fields.map(([name, base64]) => [name, Buffer.from(base64, 'base64')])),
    data: Buffer.from(data ?? '', 'base64'),
  };
}

function toWire({ metadata, data }: Payload): WirePayload {
  const fields = Object.entries(metadata ?? {});
  return {
    metadata: Object.fromEntries(fields.map(([name, bytes]) => [name, Buffer.from(bytes).toString('base64')])),
    data: Buffer.from(data ?? []).toString('base64'),
  };
}
