import { context, propagation, ROOT_CONTEXT, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import type { Context as ActivityContext } from '@temporalio/activity';
import type { WorkflowClientInterceptor } from '@temporalio/client';
import { defaultPayloadConverter, type Headers } from '@temporalio/common';
import type { ActivityInterceptors } from '@temporalio/worker';
import type { FastifyInstance } from 'fastify';
import { z } from 'zod';
import { scheduleIdOf } from '../../workflows/contract.js';
import { TRACE_HEADER } from '../../workflows/trace-carrier.js';

// A span holds a route's pattern, a status and a schedule's id. Addresses, bodies and errors' messages may hold anything.

const PROBES = ['/healthz', '/readyz'];
const carrierSchema = z.object({ traceparent: z.string(), tracestate: z.string().optional() });

function traceRequests(app: FastifyInstance): void {
  app.addHook('onRequest', ({ method, headers, routeOptions: { url: route } }, reply, done) => {
    if (route === undefined || PROBES.includes(route)) return done();
    const attributes = { 'http.request.method': method, 'http.route': route };
    const parent = propagation.extract(ROOT_CONTEXT, headers);
    trace
      .getTracer('episodic')
      .startActiveSpan(`${method} ${route}`, { kind: SpanKind.SERVER, attributes }, parent, (span) => {
        reply.raw.once('close', () => {
          span.setAttribute('http.response.status_code', reply.statusCode);
          if (reply.statusCode >= 500) span.setStatus({ code: SpanStatusCode.ERROR });
          span.end();
        });
        done();
      });
  });
}

/** Baggage is left out: it is the caller's, and Temporal stores headers unencrypted. */
function withTrace(headers: Headers): Headers {
  const injected = {};
  propagation.inject(context.active(), injected);
  const { data } = carrierSchema.safeParse(injected);
  return data === undefined ? headers : { ...headers, [TRACE_HEADER]: defaultPayloadConverter.toPayload(data) };
}

const sending: WorkflowClientInterceptor = {
  startWithDetails: (input, next) => next({ ...input, headers: withTrace(input.headers) }),
  signal: (input, next) => next({ ...input, headers: withTrace(input.headers) }),
  signalWithStart: (input, next) => next({ ...input, headers: withTrace(input.headers) }),
  startUpdate: (input, next) => next({ ...input, headers: withTrace(input.headers) }),
  startUpdateWithStart: (input, next) => next({ ...input, updateHeaders: withTrace(input.updateHeaders) }),
};

/** Any client of the namespace may have written the header. */
function carrierIn({ [TRACE_HEADER]: header }: Headers): object {
  try {
    return header === undefined ? {} : carrierSchema.parse(defaultPayloadConverter.fromPayload(header));
  } catch {
    return {};
  }
}

function running({ info: { activityType, attempt, workflowExecution } }: ActivityContext): ActivityInterceptors {
  const attributes = {
    'episodic.schedule.id': scheduleIdOf(workflowExecution?.workflowId ?? ''),
    'temporal.attempt': attempt,
  };
  return {
    inbound: {
      execute(input, next) {
        const parent = propagation.extract(ROOT_CONTEXT, carrierIn(input.headers));
        return trace.getTracer('episodic').startActiveSpan(activityType, { attributes }, parent, async (span) => {
          try {
            return await next(input);
          } catch (error) {
            span.setStatus({ code: SpanStatusCode.ERROR });
            throw error;
          } finally {
            span.end();
          }
        });
      },
    },
  };
}

export const SPANS = { client: { workflow: [sending] }, worker: { activity: [running] }, traceRequests };
