import { type JsonApi, perOperation } from '../json-call.js';
import type { Settings } from './check.js';

const MEDIA_TYPE = 'application/json;version=3.1';

export function connect(settings: Settings): () => JsonApi {
  const headers = {
    authorization: `Bearer ${settings.accessToken}`,
    accept: `${MEDIA_TYPE}, application/problem+json`,
    'content-type': MEDIA_TYPE,
  };
  return perOperation(settings, (call) => ({
    call: (method, path, json) => call(method, `/psp/paymentorders${path}`, { headers, json }),
  }));
}
