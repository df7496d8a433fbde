import { z } from 'zod';
import { DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE } from '../../client/operations.js';
import { text, wholeNumber } from '../../schedule/input/fields.js';

export const pageQuery = z.strictObject({
  cursor: text.describe('The `nextCursor` of the previous page.').optional(),
  limit: wholeNumber(1, MAX_PAGE_SIZE).describe(`Default ${DEFAULT_PAGE_SIZE}.`).optional(),
});

export function pageOf(item: z.ZodType): z.ZodType {
  return z.object({
    data: z.array(item),
    nextCursor: z.string().nullable().describe('Pass it as `cursor`, with the same filters. Null on the last page.'),
  });
}
