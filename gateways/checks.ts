import { z } from 'zod';
import { parseFields } from '../platform/parse-fields.js';
import { type InputFault, InvalidInputError } from '../schedule/invalid-input.js';
import { currencyDigits } from '../schedule/money.js';
import type { Terms } from '../schedule/terms.js';
import type { NotSent } from './gateway.js';

/** For `check`: the faults of an instrument or of `gatewayOptions`. */
export function schemaFaults(schema: z.ZodType, value: unknown, root: string): InputFault[] {
  const result = parseFields(schema, value, root);
  return result.success ? [] : result.faults;
}

/** For `check`: whether a text fits the gateway's limit once its placeholders are filled in. */
export function textLimitFaults(terms: Terms, field: 'merchantRef' | 'description', limit: number): InputFault[] {
  const longest = terms.definition[field]?.replaceAll('{DATE}', '2000-01-01').replaceAll('{EPISODE_INDEX}', '99999');
  if (longest === undefined || longest.length <= limit) return [];
  return [
    {
      field: `schedule.${field}`,
      message: `can reach ${longest.length} characters, and this gateway takes ${limit}. Shorten it.`,
    },
  ];
}

/** For `send`: what `check` would have refused, had the request come through it. */
export function invalidRequest(faults: InputFault[]): NotSent {
  return { outcome: 'NOT_SENT', fault: 'INVALID', message: new InvalidInputError(faults).message };
}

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
