import type { Schedule } from '../../client/resources.js';
import type { CommandType } from '../../schedule/command.js';

type Query = Record<string, string | number | undefined>;

/** Parameters that are absent or empty are left out. */
export function address(path: string, query: Query = {}): string {
  const given = Object.entries(query).flatMap(([name, value]): [string, string][] =>
    value === undefined || value === '' ? [] : [[name, String(value)]],
  );
  return given.length === 0 ? path : `${path}?${new URLSearchParams(given).toString()}`;
}

export function scheduleAddress(id: string, query?: Query): string {
  return address(`/schedules/${encodeURIComponent(id)}`, query);
}

/** The page of all a customer's schedules, if anything says which are theirs. */
export function customerAddress({ id, customer }: Pick<Schedule, 'id' | 'customer'>): string | undefined {
  const reference = customer?.reference;
  // A browser would take these two for steps in the path.
  if (reference !== undefined && !/^\.\.?$/.test(reference)) return `/customers/${encodeURIComponent(reference)}`;
  return (reference ?? customer?.email) === undefined ? undefined : `${scheduleAddress(id)}/customer`;
}

/** A command, and what it is to act on. */
export interface CommandTarget {
  type: CommandType;
  episode?: number;
  /** For `resolve`, when it is a refund that is in doubt. */
  refund?: number;
  /** The button's text, where the command's usual one would mislead. */
  label?: string;
}

export function commandAddress(id: string, { type, episode, refund }: CommandTarget): string {
  return address(`${scheduleAddress(id)}/${type}`, { episode, refund });
}

export function workflowAddress(temporalUiUrl: string, namespace: string, workflowId: string): string {
  const path = `namespaces/${encodeURIComponent(namespace)}/workflows/${encodeURIComponent(workflowId)}`;
  return `${temporalUiUrl.replace(/\/+$/, '')}/${path}`;
}

/** Anything that could lead to another site becomes the overview. */
export function localAddress(given: string | null): string {
  return given !== null && /^\/(?!\/)[\w\-.~%/?=&+:@*]*$/.test(given) ? given : '/';
}
