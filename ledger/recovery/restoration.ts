import type { Instant } from '../../schedule/civil-date.js';
import { prepared } from '../engines/prepared.js';
import { writeFact } from '../facts.js';
import type { Database } from '../tables.js';

/** A time of which a restored ledger has no record. Episodes due by its end may have been sent during it. */
export interface LostSpan {
  /** When the backup was taken. */
  from: Instant;
  /** When it was put back. */
  to: Instant;
  /** In one schedule's own span: episodes up to this one may have been sent too, whatever their dates are now. */
  throughEpisode?: number;
}

function factName(scheduleId?: string): string {
  return scheduleId === undefined ? 'lost_spans' : `lost_spans/${scheduleId}`;
}

const selectFacts = prepared((db, ...facts: { name: string }[]) => {
  const names = facts.map(({ name }) => name);
  return db.selectFrom('ledger_facts').select('value').where('name', 'in', names);
});

async function spansNamed(db: Database, names: string[]): Promise<LostSpan[]> {
  const { rows } = await selectFacts(db, ...names.map((name) => ({ name })));
  return rows.flatMap(({ value }) => JSON.parse(value) as LostSpan[]);
}

/** The whole ledger's spans, and with an id that schedule's own as well. */
export async function lostSpans(db: Database, scheduleId?: string): Promise<LostSpan[]> {
  return spansNamed(db, [factName(), factName(scheduleId)]);
}

/**
 * From now on, what the span could have lost counts as unsettled, not as unsent. With an id it is that schedule's own,
 * and the schedule need not exist yet. Recording the same backup again extends its span.
 */
export async function recordLostSpan(db: Database, span: LostSpan, scheduleId?: string): Promise<void> {
  const name = factName(scheduleId);
  const earlier = await spansNamed(db, [name]);
  const isReplaced = ({ from, to, throughEpisode = -1 }: LostSpan): boolean =>
    from === span.from && to <= span.to && throughEpisode <= (span.throughEpisode ?? -1);
  await writeFact(db, name, JSON.stringify([...earlier.filter((other) => !isReplaced(other)), span]));
}
