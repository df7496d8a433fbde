import type { z } from 'zod';
import type { ActingOptions } from '../service/schedule-service.js';
import type { ProblemCode } from './problems.js';
import type { RoleLimits } from './role-limits.js';
import type { Right } from './roles.js';

type ParameterNames<Path> = Path extends `${string}{${infer Name}}${infer Rest}` ? Name | ParameterNames<Rest> : never;

export interface Call<Path extends string, Query> {
  params: Record<ParameterNames<Path>, string>;
  query: Query;
  /** JSON that is still to be checked, or undefined if there was no body. */
  body: unknown;
  acting: ActingOptions;
  limits: RoleLimits;
  /** Data as this key may see it. A reply that is an object is passed through it anyway; text is not. */
  shown: <Value>(value: Value) => Promise<Value>;
  /** The scheme, host and port by which the caller reached this server. */
  origin: string;
  /** The request's Accept header. */
  accept: string | undefined;
  /** Answers 201, and says where the new resource is. */
  markCreated: (location?: string) => void;
}

/** A route that needs an API key. One of these both serves the route and describes it in the OpenAPI document. */
export interface Route<Path extends string = string, Query extends z.ZodObject = z.ZodObject> {
  method: 'GET' | 'POST' | 'PATCH' | 'DELETE';
  /** With parameters as `{name}`. */
  path: Path;
  /** OpenAPI's `operationId`, and the name of the client's method. */
  name: string;
  tag: string;
  summary: string;
  description?: string;
  /** What the key must be allowed. Any right but `read` makes it a write. */
  access: Right;
  /** Default: no parameter is allowed. */
  query?: Query;
  /** Describes the body. The handler's own parser checks it, with more spellings and better messages. */
  body?: z.ZodObject;
  example?: object;
  reply: z.ZodType;
  /** `true`: 201 with a Location, or 200 for a repeat. `always`: 201 alone. */
  creates?: true | 'always';
  /** Beyond those that any route can give. */
  problems?: ProblemCode[];
  /** Resolves to the reply, to its JSON text, or to a `Download`. */
  handle(call: Call<Path, z.output<Query>>): Promise<object | string>;
}

/** Infers the types of a handler's parameters from its path and its query schema. */
export function defineRoute<Path extends string, Query extends z.ZodObject>(route: Route<Path, Query>): Route {
  return route;
}
