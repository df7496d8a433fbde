import { perOperation } from '../json-call.js';
import type { CallResult } from '../replies.js';
import type { Settings } from './check.js';

export interface HttpApi {
  /** A POST if there is a body, and otherwise a GET. */
  call(path: string, body?: string, headers?: Record<string, string>): Promise<CallResult>;
}

export function connect(settings: Settings): () => HttpApi {
  const common = settings.secret === undefined ? undefined : { authorization: `Bearer ${settings.secret}` };
  return perOperation(settings, (call) => ({
    call: (path, body, headers) => call(body ? 'POST' : 'GET', path, { headers: { ...common, ...headers }, body }),
  }));
}
