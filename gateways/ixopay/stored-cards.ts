import { createHash, randomUUID } from 'node:crypto';
import type { Instrument } from '../../schedule/terms.js';
import type { LookupResult } from '../gateway.js';
import { gatewayError } from '../results.js';
import type { IxopayApi } from './api.js';
import { needsRegistering } from './check.js';
import { DUPLICATE_CODE } from './mapping.js';

export async function deleteInstrument(api: IxopayApi, instrument: Instrument): Promise<void> {
  if (needsRegistering(instrument)) return;
  const purpose = { type: 'deregister', registers: false };
  const attempt = (merchantTransactionId: string): Promise<LookupResult> =>
    api.transact({ type: 'deregister', body: { merchantTransactionId, referenceUuid: instrument.token } }, purpose);

  // No error code is known to mean "already deregistered", so a repeat finds its own first attempt by this id.
  const id = `deregister${createHash('sha256').update(instrument.token).digest('hex').slice(0, 30)}`;
  let result = await attempt(id);
  if (result.outcome === 'UNKNOWN' && result.code === DUPLICATE_CODE) {
    result = await api.status(id, purpose);
    if (result.outcome !== 'PAID') result = await attempt(randomUUID());
  }
  if (result.outcome !== 'PAID') throw gatewayError('delete the card', result);
}
