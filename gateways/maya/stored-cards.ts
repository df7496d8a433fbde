import type { Instrument } from '../../schedule/terms.js';
import type { JsonApi } from '../json-call.js';
import { succeeded } from '../replies.js';
import { initialCardSchema } from './check.js';
import { errorCodeOf, NO_SUCH_CARD } from './errors.js';
import { cardPath } from './requests.js';

export async function deleteInstrument(api: JsonApi, instrument: Instrument): Promise<void> {
  const { token, customerId } = initialCardSchema.parse(instrument);
  // Without a customer it is a payment token that was never vaulted, and expires by itself.
  if (customerId === undefined) return;
  const reply = await api.call('DELETE', cardPath({ token, customerId }));
  if ('outcome' in reply) throw new Error(`Maya did not delete the card. ${reply.message}`);
  const code = errorCodeOf(reply) ?? `HTTP ${reply.status}`;
  if (!succeeded(reply) && !NO_SUCH_CARD.has(code)) throw new Error(`Maya did not delete the card (${code}).`);
}
