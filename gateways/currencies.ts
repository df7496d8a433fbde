import { z } from 'zod';
import type { InputFault } from '../schedule/invalid-input.js';
import { currencyDigits } from '../schedule/money.js';
import type { Terms } from '../schedule/terms.js';

/** The currencies that the merchant's account takes, where that depends on the contract. */
export const currenciesSetting = z
  .array(
    z
      .string()
      .toUpperCase()
      .refine((code) => currencyDigits(code) !== undefined, 'is not an ISO 4217 code such as "GBP"'),
  )
  .min(1, 'must list at least one currency');

export function currencyFaults({ currency }: Terms, currencies: string[]): InputFault[] {
  if (currencies.includes(currency)) return [];
  const remedy = `Use ${currencies.join(', ')}, or add it to the gateway's "currencies" setting`;
  return [{ field: 'currency', message: `"${currency}" is not taken by this gateway. ${remedy}` }];
}
