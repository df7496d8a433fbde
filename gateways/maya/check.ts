import { z } from 'zod';
import type { InputFault } from '../../schedule/invalid-input.js';
import type { Terms } from '../../schedule/terms.js';
import { schemaFaults } from '../checks.js';

const token = z.string().regex(/^[\w-]+$/, "must be Maya's token: letters, digits, hyphens and underscores");
const customerId = z.guid({
  error: ({ input }) => (input === undefined ? 'is required: the Maya customer who owns the card' : 'must be a UUID'),
});

export const vaultedCardSchema = z.strictObject({ token, customerId });
/** An initial payment vaults a payment token, under a new customer unless one is named. */
export const initialCardSchema = z.strictObject({ token, customerId: customerId.optional() });

export type VaultedCard = z.infer<typeof vaultedCardSchema>;

const text = z.string().min(1).max(255).optional();

export const optionsSchema = z.strictObject({
  billingAddress: z
    .strictObject({
      line1: text,
      line2: text,
      city: text,
      state: text,
      zipCode: text,
      countryCode: z
        .string()
        .regex(/^[A-Z]{2}$/, 'must be two capitals, such as PH')
        .optional(),
    })
    .optional(),
});

export function termsFaults({ instrument, initialPayment, gatewayOptions = {} }: Terms): InputFault[] {
  return [
    ...schemaFaults(initialPayment ? initialCardSchema : vaultedCardSchema, instrument, 'instrument'),
    ...schemaFaults(optionsSchema, gatewayOptions, 'gatewayOptions'),
  ];
}
