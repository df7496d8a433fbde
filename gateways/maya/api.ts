import { basicAuthorization } from '../../platform/transport.js';
import { type JsonApi, perOperation } from '../json-call.js';
import { unlessTurnedAway } from '../results.js';
import type { Settings } from './check.js';
import { isAboutThisCall } from './errors.js';

export function connect(settings: Settings): () => JsonApi {
  const headers = { authorization: basicAuthorization(settings.secretKey, '') };
  return perOperation(settings, (call) => ({
    async call(method, path, json) {
      const reply = await call(method, `/payments/v1${path}`, { headers, json });
      return 'outcome' in reply || isAboutThisCall(reply) ? reply : unlessTurnedAway(reply);
    },
  }));
}
