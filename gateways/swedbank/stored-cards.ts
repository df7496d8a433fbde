import type { Instrument } from '../../schedule/terms.js';
import type { JsonApi } from '../json-call.js';
import { succeeded } from '../replies.js';
import { instrumentSchema } from './check.js';
import { namesToken, problemSchema } from './problems.js';

export async function deleteInstrument(api: JsonApi, instrument: Instrument): Promise<void> {
  const { type, token } = instrumentSchema.parse(instrument);
  const path = `/${type === 'RECURRENCE' ? 'recurrenceTokens' : 'unscheduledTokens'}/${token}`;
  const reply = await api.call('PATCH', path, { state: 'Deleted', comment: 'Deleted by the merchant' });
  if ('outcome' in reply) throw new Error(`Swedbank Pay did not delete the token. ${reply.message}`);
  if (succeeded(reply)) return;
  const problem = problemSchema.safeParse(reply.body).data;
  const gone = problem && (['notfound', 'paymenttokeninactive'].includes(problem.type) || namesToken(problem));
  if (!gone) throw new Error(`Swedbank Pay did not delete the token (HTTP ${reply.status}).`);
}
