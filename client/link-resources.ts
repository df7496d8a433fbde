import { z } from 'zod';
import { wholeNumber } from '../schedule/input/fields.js';

const MINUTES_PER_DAY = 24 * 60;
export const DEFAULT_LINK_MINUTES = 30 * MINUTES_PER_DAY;
const MAX_LINK_MINUTES = 90 * MINUTES_PER_DAY;

export const linkRequestSchema = z.strictObject({
  expiresInMinutes: wholeNumber(1, MAX_LINK_MINUTES).describe('Default 30 days; at most 90 days.').optional(),
});
export type LinkRequest = z.infer<typeof linkRequestSchema>;

export const customerLinkSchema = z.object({
  url: z.string().describe("The customer's page. Whoever has this can open it, so send it to the customer alone."),
  expiresAt: z.string().describe('ISO 8601, in UTC.'),
});
export type CustomerLink = z.infer<typeof customerLinkSchema>;

export const revokedLinksSchema = z.object({
  scheduleId: z.string(),
  revokedAt: z.string().describe('ISO 8601, in UTC. No link made before it opens anything.'),
});
export type RevokedLinks = z.infer<typeof revokedLinksSchema>;
