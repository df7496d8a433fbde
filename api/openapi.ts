import { STATUS_CODES } from 'node:http';
import { z } from 'zod';
import { deliverySchema, gatewaySchema, webhookBodySchema } from '../client/admin-resources.js';
import { balanceSchema, impactSchema, plannedChangeSchema } from '../client/balance-resources.js';
import {
  previewRequestSchema,
  previewSchema,
  simulationRequestSchema,
  simulationSchema,
} from '../client/dry-run-resources.js';
import {
  attemptSchema,
  commandResultSchema,
  createdScheduleSchema,
  episodeSchema,
  eventSchema,
  followUpSchema,
  scheduleSchema,
} from '../client/resources.js';
import { definitionSchema } from '../schedule/input/definition-schema.js';
import { IDEMPOTENCY_KEY, MAX_COUNT } from '../schedule/input/limits.js';
import { scheduleRequestSchema } from '../schedule/input/request-schema.js';
import { PROBLEM_CONTENT_TYPE, PROBLEM_STATUSES, type ProblemCode, problemSchema } from './problems.js';
import type { Route } from './route.js';
import { RIGHTS } from './roles.js';

/** Client generators name their types after these, so the names must not change. */
const NAMED_SCHEMAS: Record<string, z.ZodType> = {
  ScheduleRequest: scheduleRequestSchema,
  ScheduleDefinition: definitionSchema,
  Schedule: scheduleSchema,
  CreatedSchedule: createdScheduleSchema,
  CommandResult: commandResultSchema,
  Balance: balanceSchema,
  PlannedChange: plannedChangeSchema,
  Impact: impactSchema,
  Episode: episodeSchema,
  Attempt: attemptSchema,
  FollowUp: followUpSchema,
  Event: eventSchema,
  PreviewRequest: previewRequestSchema,
  Preview: previewSchema,
  SimulationRequest: simulationRequestSchema,
  Simulation: simulationSchema,
  Delivery: deliverySchema,
  Gateway: gatewaySchema,
  Problem: problemSchema,
};

const DESCRIPTION = [
  'Recurring payments through your own gateways.',
  'Bodies are shown in their canonical spellings. Any letter case in enums, numbers as strings, and null for an absent field are accepted too.',
  'To a key with support or finance access, a token reads "[hidden]" and gatewayOptions is null.',
  'Replies may gain fields and enum values: ignore those that you do not know.',
].join('\n\n');

const EVERY_KEYED_PROBLEM: ProblemCode[] = [
  'invalid_input',
  'unauthenticated',
  'rate_limited',
  'internal',
  'unavailable',
];
const COMPONENTS = '#/components/schemas/';
const TEXT = { type: 'string', minLength: 1 };
const IDEMPOTENCY_HEADER = {
  name: 'Idempotency-Key',
  in: 'header',
  description: 'Repeating a request with the same key changes nothing. Keys never expire.',
  schema: { type: 'string', pattern: IDEMPOTENCY_KEY.source },
};

/** Gives each schema one place under `components`, and a reference to it. */
class Components {
  private readonly registry = z.registry<{ id: string }>();
  private readonly names = new Map<z.ZodType, string>();

  constructor() {
    for (const [name, schema] of Object.entries(NAMED_SCHEMAS)) this.reference(schema, name);
  }

  reference(schema: z.ZodType, fallbackName: string): { $ref: string } {
    const id = this.names.get(schema) ?? fallbackName;
    this.names.set(schema, id);
    this.registry.add(schema, { id });
    return { $ref: COMPONENTS + id };
  }

  /** As `input`, so that only strict objects are closed and a reply can gain fields without breaking its schema. */
  toJson(): Record<string, object> {
    const { schemas } = z.toJSONSchema(this.registry, { io: 'input', uri: (id) => COMPONENTS + id });
    return Object.fromEntries(Object.entries(schemas).map(([id, { $id, $schema, ...schema }]) => [id, schema]));
  }
}

/** OpenAPI 3.1 for the keyed routes given, and for the open ones. */
export function openApiDocument(routes: Route[]): object {
  const components = new Components();
  const paths: Record<string, object> = {};
  for (const route of routes) {
    paths[route.path] = { ...paths[route.path], [route.method.toLowerCase()]: operation(route, components) };
  }
  return {
    openapi: '3.1.0',
    info: { title: 'Episodic', version: '1', description: DESCRIPTION, license: { name: 'MIT', identifier: 'MIT' } },
    security: [{ apiKey: [] }],
    paths: { ...paths, ...openPaths() },
    webhooks: { event: { post: webhookOperation(components) } },
    components: { securitySchemes: { apiKey: { type: 'http', scheme: 'bearer' } }, schemas: components.toJson() },
  };
}

function operation(route: Route, components: Components): object {
  const { name, summary, description, body, example, access } = route;
  const typeName = name.charAt(0).toUpperCase() + name.slice(1);
  const content = { 'application/json': { schema: components.reference(route.reply, `${typeName}Reply`) } };
  const problems = [...EVERY_KEYED_PROBLEM, ...(route.problems ?? [])];
  if (access !== 'read') problems.push('forbidden');
  if (route.path.includes('{')) problems.push('not_found');
  if (route.method !== 'GET') problems.push('too_large', 'unsupported_media_type');
  return {
    operationId: name,
    tags: [route.tag],
    summary,
    description: `${description ?? ''} For keys with access: ${RIGHTS[access].roles.join(', ')}.`.trim(),
    'x-roles': RIGHTS[access].roles,
    parameters: [
      ...pathParameters(route.path),
      ...queryParameters(route.query),
      ...(access !== 'read' ? [IDEMPOTENCY_HEADER] : []),
    ],
    requestBody: body && {
      required: !body.safeParse({}).success || route.method === 'PATCH',
      content: { 'application/json': { schema: components.reference(body, `${typeName}Input`), example } },
    },
    responses: {
      ...(route.creates === 'always'
        ? { 201: { description: 'Created.', content } }
        : { 200: { description: route.creates ? 'It had already been created.' : 'Done.', content } }),
      ...(route.creates === true && {
        201: { description: 'Created.', headers: { Location: { required: true, schema: TEXT } }, content },
      }),
      ...problemResponses(problems),
    },
  };
}

function webhookOperation(components: Components): object {
  const headers = ['webhook-id', 'webhook-timestamp', 'webhook-signature'];
  const schema = components.reference(webhookBodySchema, 'WebhookBody');
  return {
    operationId: 'webhook',
    tags: ['Events'],
    summary: 'An event, sent to each configured endpoint and signed by Standard Webhooks',
    security: [],
    parameters: headers.map((name) => ({ name, in: 'header', required: true, schema: TEXT })),
    requestBody: { required: true, content: { 'application/json': { schema } } },
    responses: { '2XX': { description: 'Received. Any other answer has it sent again.' } },
  };
}

function pathParameters(path: string): object[] {
  return [...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({
    name,
    in: 'path',
    required: true,
    ...(name === 'n'
      ? { description: "The episode's number.", schema: { type: 'integer', minimum: 0, maximum: MAX_COUNT } }
      : { schema: TEXT }),
  }));
}

function queryParameters(query: z.ZodObject | undefined): object[] {
  return Object.entries<z.ZodType>(query?.shape ?? {}).map(([name, field]) => {
    const { $schema, description, ...schema } = z.toJSONSchema(field);
    return {
      name,
      in: 'query',
      description,
      schema,
      ...(schema.type === 'object' && { style: 'deepObject', explode: true }),
    };
  });
}

function problemResponses(codes: ProblemCode[]): Record<number, object> {
  const responses: Record<number, object> = {};
  for (const status of codes.map((code) => PROBLEM_STATUSES[code])) {
    const saysWhen = status === 429 || status === 503;
    responses[status] = {
      description: `${STATUS_CODES[status] ?? ''}: ${codes.filter((code) => PROBLEM_STATUSES[code] === status).join(' or ')}.`,
      headers: saysWhen ? { 'Retry-After': { required: true, schema: { type: 'integer' } } } : undefined,
      content: { [PROBLEM_CONTENT_TYPE]: { schema: { $ref: `${COMPONENTS}Problem` } } },
    };
  }
  return responses;
}

function openPaths(): Record<string, object> {
  const schema = { type: 'object', required: ['status'], properties: { status: { const: 'ok' } } };
  const probe = (operationId: string, summary: string, problems: ProblemCode[]): object => ({
    get: {
      operationId,
      tags: ['Health'],
      summary,
      security: [],
      responses: {
        200: { description: 'Yes.', content: { 'application/json': { schema } } },
        ...problemResponses(problems),
      },
    },
  });
  const callback = '/v1/gateways/{name}/callback';
  return {
    '/healthz': probe('health', 'Whether the process is alive', []),
    '/readyz': probe('readiness', 'Whether the ledger and Temporal answer', ['unavailable']),
    [callback]: {
      post: {
        operationId: 'gatewayCallback',
        tags: ['Gateways'],
        summary: "Receive a gateway's callback",
        description: "For gateways, not merchants. The body, its signature and the reply are the gateway's own.",
        security: [],
        parameters: pathParameters(callback),
        requestBody: { content: { '*/*': {} } },
        responses: {
          200: { description: 'Recorded.', content: { '*/*': {} } },
          ...problemResponses(['invalid_input', 'unauthenticated', 'not_found', 'too_large', 'unavailable']),
        },
      },
    },
  };
}
