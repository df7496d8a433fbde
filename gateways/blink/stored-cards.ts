import type { Instrument, MinorUnits } from '../../schedule/terms.js';
import { minorUnitsOf } from '../replies.js';
import type { BlinkApi } from './api.js';
import { fetchTransaction } from './look-up.js';

export async function readOriginal(
  api: BlinkApi,
  { token }: Instrument,
): Promise<{ amountMinor: MinorUnits; currency: string } | undefined> {
  const original = await fetchTransaction(api, token);
  if (original && 'outcome' in original) throw new Error(`The transaction could not be read. ${original.message}`);
  const currency = original?.currency;
  const amountMinor = minorUnitsOf(original?.amount, currency);
  return amountMinor === undefined || currency === undefined ? undefined : { amountMinor, currency };
}
