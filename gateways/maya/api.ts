import { basicAuthorization } from '../../platform/transport.js';
import { type JsonApi, perOperation } from '../json-call.js';
import { unlessTurnedAway } from '../results.js';
import type { Settings } from './check.js';

export function connect(settings: Settings): () => JsonApi {
  const headers = { authorization: basicAuthorization(settings.secretKey, '') };
  return perOperation(settings, (call) => ({
    call: async (method, path, json) => unlessTurnedAway(await call(method, `/payments/v1${path}`, { headers, json })),
  }));
}
