import { z } from 'zod';
import type { Instrument } from '../../schedule/terms.js';
import { gatewayError, notUnderstood } from '../results.js';
import type { StripeApi } from './api.js';
import { accessFault, errorCodeOf } from './mapping.js';

export async function deleteInstrument(api: StripeApi, { token }: Instrument): Promise<void> {
  const path = `/v1/payment_methods/${encodeURIComponent(token)}`;
  const reply = await api.post({ path: `${path}/detach`, form: {} });
  if ('outcome' in reply) throw gatewayError('delete the card', reply);
  if (reply.status === 200 || errorCodeOf(reply) === 'resource_missing') return;
  // "Not attached" is a 400 with no code of its own.
  if (reply.status === 400 && 'value' in (await api.get(z.object({ customer: z.null() }), path))) return;
  throw gatewayError('delete the card', accessFault(reply) ?? notUnderstood(reply));
}
