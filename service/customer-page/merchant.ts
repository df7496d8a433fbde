import { z } from 'zod';
import { flagSetting } from '../../platform/settings.js';

/** Who the customer's page and emails are from. */
export const merchantSchema = z.strictObject({
  name: z
    .string()
    .trim()
    .min(1, 'must not be empty')
    .max(100)
    .regex(/^\P{Cc}*$/u, 'must be one line of text'),
  supportEmail: z.email('must be an email address').optional(),
  /** Whether customers may cancel at the end of the period, on their page. */
  customersMayCancel: flagSetting.default(false),
});
export type Merchant = z.output<typeof merchantSchema>;
