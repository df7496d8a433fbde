import { formatInstant } from '../../schedule/civil-date.js';
import type { StoredEvent } from './records.js';

const EVENT_ID_PREFIX = 'evt_';

/** An event as merchants see it, at `/v1/events` and in webhooks alike. */
export interface EventView extends Pick<StoredEvent, 'type' | 'scheduleId' | 'sequence' | 'actor' | 'data'> {
  id: string;
  episode: number | null;
  at: string;
}

export function eventView({ id, type, scheduleId, sequence, episode, at, actor, data }: StoredEvent): EventView {
  const shownId = EVENT_ID_PREFIX + String(id);
  return { id: shownId, type, scheduleId, sequence, episode: episode ?? null, at: formatInstant(at), actor, data };
}

/** The ledger's number for an event, or undefined if the text is no event id. */
export function eventNumberOf(id: string): number | undefined {
  const digits = id.startsWith(EVENT_ID_PREFIX) ? id.slice(EVENT_ID_PREFIX.length) : '';
  return /^\d{1,15}$/.test(digits) ? Number(digits) : undefined;
}
