import { sql, type SqlBool } from 'kysely';
import { HOUR_MS, type Instant, MINUTE_MS, SECOND_MS } from '../../schedule/civil-date.js';
import type { Ledger } from '../ledger.js';
import type { Database } from '../tables.js';

const MAX_AHEAD_MS = 10 * MINUTE_MS;
/** The last timers of a crowd fire this long before it is due, so that Temporal is idle by then. */
const MIN_AHEAD_MS = 3 * SECOND_MS;
/** Reports leave the machine to the charges at first: the first to book cannot know how large the crowd will be. */
const REPORT_AFTER_MS = { least: 10 * SECOND_MS, forEach: 250, most: 30 * SECOND_MS };
const SPANS_READ = 1000;

/** When a schedule acts on what is due. With `ahead`, its timer fires earlier, and Temporal hears the result later. */
export interface Slot {
  actAt: Instant;
  ahead?: { at: Instant; reportAt: Instant };
}

/** Something that can be done only so many times a second, in the whole installation. */
export interface Pace {
  name: string;
  perSecond: number;
}

export interface SlotRequest {
  scheduleId: string;
  dueAt: Instant;
  wakesPerSecond: number;
  /** For a call to a gateway that has a rate limit. */
  gateway?: Pace;
  /** Gives up any slot already held, for one that does not wake ahead. */
  notAhead?: boolean;
}

/** For a query on `schedules`: it has no slot that keeps it waiting beyond this time. */
export function hasNoSlotAfter(time: Instant): ReturnType<typeof sql<SqlBool>> {
  return sql<SqlBool>`not exists (
    select 1 from slots where schedule_id = schedules.id and due_at = schedules.wake_at and act_at > ${time})`;
}

/**
 * Gives a schedule its slot for a due time, and the same one again until it has passed. A slot is only advice to the
 * workflow: one that is lost, left unused or given twice changes when a charge is made, and never whether.
 */
export async function bookSlot(ledger: Ledger, request: SlotRequest, now: Instant): Promise<Slot> {
  const { scheduleId, dueAt, notAhead = false } = request;
  const held = await ledger.db.selectFrom('slots').selectAll().where('schedule_id', '=', scheduleId).executeTakeFirst();
  if (held?.due_at === dueAt && held.act_at > now && !notAhead) {
    const { act_at: actAt, ahead_at: at, report_at: reportAt } = held;
    return at === null || reportAt === null ? { actAt } : { actAt, ahead: { at, reportAt } };
  }
  const book = async (db: Database): Promise<Slot> => {
    const slot = await findSlot(db, request, now);
    const { actAt, ahead } = slot;
    const times = { due_at: dueAt, act_at: actAt, ahead_at: ahead?.at ?? null, report_at: ahead?.reportAt ?? null };
    await db
      .insertInto('slots')
      .values({ schedule_id: scheduleId, ...times })
      .onConflict((conflict) => conflict.column('schedule_id').doUpdateSet(times))
      .execute();
    return slot;
  };
  // A crowd books in one row, whose lock PostgreSQL would hold to the end of a transaction. SQLite saves commits by one.
  return ledger.engine === 'sqlite' ? ledger.transaction(book) : book(ledger.db);
}

async function findSlot(db: Database, request: SlotRequest, now: Instant): Promise<Slot> {
  const { dueAt, wakesPerSecond: perSecond, gateway, notAhead = false } = request;
  const wakes = { name: 'wakes', perSecond };
  const from = Math.max(dueAt, now);
  const firstFrom = async (pace: Pace, time: Instant): Promise<Instant> =>
    Math.max(time, (await takePlace(db, pace, time, Infinity)) ?? time);

  const sendAt = gateway === undefined ? from : await firstFrom(gateway, from);
  // What is overdue keeps its own time, so that the workflow needs no timer for it.
  const actAt = sendAt === from ? dueAt : sendAt;
  if ((await takePlace(db, wakes, sendAt, sendAt)) !== undefined) return { actAt };

  const [latest, earliest] = [
    sendAt - MIN_AHEAD_MS,
    Math.max(now, dueAt - MAX_AHEAD_MS, sendAt - MAX_AHEAD_MS) + SECOND_MS,
  ];
  const at = notAhead || latest <= earliest ? undefined : await takePlace(db, wakes, latest, earliest);
  if (at === undefined) return { actAt: await firstFrom(wakes, sendAt) };
  const bookedBefore = Math.max(0, ((latest - at) / SECOND_MS) * perSecond);
  const afterMs = Math.min(
    REPORT_AFTER_MS.least + Math.floor(bookedBefore) * REPORT_AFTER_MS.forEach,
    REPORT_AFTER_MS.most,
  );
  return { actAt, ahead: { at, reportAt: await firstFrom({ name: 'reports', perSecond }, sendAt + afterMs) } };
}

/** Takes a place in the span with room that is nearest to `from`, looking as far as `to`, and returns its time. */
async function takePlace(
  db: Database,
  { name, perSecond }: Pace,
  from: Instant,
  to: Instant,
): Promise<Instant | undefined> {
  const room = Math.max(1, Math.floor(perSecond));
  const spanMs = (room / perSecond) * SECOND_MS;
  // Spans of another rate have other lengths, so they are counted apart.
  const pace = `${name}/${perSecond}`;
  const step = to < from ? -1 : 1;
  const last = Math.floor(to / spanMs);
  for (let span = Math.floor(from / spanMs); (last - span) * step >= 0;) {
    const place = await db
      .insertInto('slot_counts')
      .values({ pace, span, taken: 1, ends_at: Math.ceil((span + 1) * spanMs) })
      .onConflict((conflict) =>
        conflict
          .columns(['pace', 'span'])
          .doUpdateSet({ taken: sql`slot_counts.taken + 1` })
          .where('slot_counts.taken', '<', room),
      )
      .returning('taken')
      .executeTakeFirst();
    if (place !== undefined) return Math.floor((span + (place.taken - 1) / room) * spanMs);
    if (span === last) return undefined;

    const full = await db
      .selectFrom('slot_counts')
      .select('span')
      .where('pace', '=', pace)
      .where('span', step > 0 ? '>' : '<', span)
      .where('taken', '>=', room)
      .orderBy('span', step > 0 ? 'asc' : 'desc')
      .limit(SPANS_READ)
      .execute();
    span += step;
    for (const next of full) if (next.span === span) span += step;
  }
  return undefined;
}

export async function forgetPastSlots({ db }: Ledger, now: Instant): Promise<void> {
  await db
    .deleteFrom('slot_counts')
    .where('ends_at', '<', now - HOUR_MS)
    .execute();
}
