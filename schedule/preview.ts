import { type CivilDate, formatInstant, type Instant } from './civil-date.js';
import { describeStanding } from './describe.js';
import { pairingWarnings, startingPoint } from './machine/creation.js';
import { formatAmount } from './money.js';
import { type AttemptText, attemptText } from './placeholders.js';
import { calendarEntries } from './position.js';
import type { Terms } from './terms.js';
import { localDateOf } from './zone.js';

export const DEFAULT_PREVIEW_COUNT = 12;
export const MAX_PREVIEW_COUNT = 10_000;

export interface PreviewEpisode extends AttemptText {
  index: number;
  date: CivilDate;
  dueAt: string;
  amount: string;
  /** `SKIPPED` if creating the schedule now would pass over it. */
  status: 'SCHEDULED' | 'SKIPPED';
}

export interface Preview {
  summary: string;
  currency: string;
  timeZone: string;
  /** The amount taken at creation, if any. */
  initialPayment?: string;
  episodes: PreviewEpisode[];
  /** Whether more episodes follow those listed. */
  more: boolean;
  warnings: string[];
}

/** The episodes that these terms give, from episode 1, if every payment succeeds. */
export function preview(given: Terms, now: Instant, count: number = DEFAULT_PREVIEW_COUNT): Preview {
  const { terms, position } = startingPoint(given, now);
  const { definition, currency, initialPayment, paidThrough = '' } = terms;
  const today = localDateOf(now, definition.timeZone);
  const episodes: PreviewEpisode[] = [];
  let more = false;
  for (const { episode } of calendarEntries(terms, position)) {
    more = episodes.length >= count;
    if (more) break;
    const { index, date, dueAt, amountMinor } = episode;
    episodes.push({
      index,
      date,
      dueAt: formatInstant(dueAt),
      amount: formatAmount(amountMinor, currency),
      status: date < today || date <= paidThrough ? 'SKIPPED' : 'SCHEDULED',
      ...attemptText(definition, index, dueAt),
    });
  }
  const hasPast = episodes.some(({ date }) => date < today);
  const pastWarning = `Episodes dated before today, ${today}, would be skipped and never charged.`;
  return {
    summary: describeStanding({ terms, position, status: 'ACTIVE' }),
    currency,
    timeZone: definition.timeZone,
    initialPayment: initialPayment && formatAmount(initialPayment.amountMinor, currency),
    episodes,
    more,
    warnings: [...(hasPast ? [pastWarning] : []), ...pairingWarnings(given)],
  };
}
