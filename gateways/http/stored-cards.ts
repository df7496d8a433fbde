import type { Instrument } from '../../schedule/terms.js';
import type { HttpApi } from './api.js';
import { DELETE_INSTRUMENT_PATH } from './protocol.js';

export async function deleteInstrument(api: HttpApi, instrument: Instrument): Promise<void> {
  const reply = await api.call(DELETE_INSTRUMENT_PATH, JSON.stringify({ instrument }));
  if ('outcome' in reply) throw new Error(reply.message);
  if (reply.status >= 300) throw new Error(`The gateway did not delete the instrument (HTTP ${reply.status}).`);
}
