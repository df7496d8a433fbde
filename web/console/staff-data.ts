import type { ScheduleEvent } from '../../client/resources.js';
import { eventView } from '../../ledger/schedules/event-view.js';
import { listEvents, listSchedules } from '../../ledger/schedules/queries.js';
import { type Debt, listDebts, type Owed, owedByAge, totalOwed } from '../../ledger/staff/arrears.js';
import { DAY_MS, type Instant } from '../../schedule/civil-date.js';
import type { ScheduleState } from '../../schedule/machine/state.js';
import type { ScheduleReader } from '../../service/reader.js';

// What the pages that span schedules read: debts, and who did what.

const ROWS_PER_PAGE = 25;

/** `days` is the age, in whole days since it fell due, at which a debt enters the band. */
export const AGE_BANDS = [
  { name: '0-7', label: 'Up to 7 days', days: 0 },
  { name: '8-30', label: '8 to 30 days', days: 8 },
  { name: '31-60', label: '31 to 60 days', days: 31 },
  { name: '61-90', label: '61 to 90 days', days: 61 },
  { name: 'over-90', label: 'Over 90 days', days: 91 },
] as const;

export interface DebtFilter {
  currency?: string;
  /** A band's name. */
  age?: string;
  cursor?: string;
}

export interface DebtsData {
  now: Instant;
  /** `heldUpMinor` is owed on episodes that wait behind another, and have not been tried. */
  totals: (Owed & { bandsMinor: bigint[]; heldUpMinor: bigint })[];
  debts: (Debt & { state: ScheduleState })[];
  nextCursor: string | undefined;
}

export async function loadDebts(
  reader: ScheduleReader,
  { currency, age, cursor }: DebtFilter = {},
): Promise<DebtsData> {
  const { ledger } = reader;
  const now = reader.clock();
  const limits = AGE_BANDS.slice(1).map(({ days }) => now - days * DAY_MS);
  const band = AGE_BANDS.findIndex(({ name }) => name === age);
  const [, dueAt, episode, scheduleId] = /^(-?\d{1,15})_(\d{1,9})_([\w.:@-]+)$/.exec(cursor ?? '') ?? [];
  const after = scheduleId === undefined ? undefined : { dueAt: Number(dueAt), episode: Number(episode), scheduleId };
  const [owed, bands, rows] = await Promise.all([
    totalOwed(ledger),
    owedByAge(ledger, limits),
    listDebts(ledger, { currency, dueAfter: limits[band], dueBy: limits[band - 1], after, limit: ROWS_PER_PAGE + 1 }),
  ]);
  const totals = owed.map((total) => {
    const bandsMinor = bands.get(total.currency) ?? AGE_BANDS.map(() => 0n);
    return { ...total, bandsMinor, heldUpMinor: bandsMinor.reduce((rest, sum) => rest - sum, total.owedMinor) };
  });
  const last = rows.length > ROWS_PER_PAGE ? rows[ROWS_PER_PAGE - 1] : undefined;
  const nextCursor = last && `${last.episode.dueAt}_${last.episode.index}_${last.scheduleId}`;
  return { now, totals, debts: await withStates(reader, rows.slice(0, ROWS_PER_PAGE)), nextCursor };
}

export interface ActivityFilter {
  actor?: string;
  /** The number of the previous page's last event. */
  after?: number;
}

export interface ActivityData {
  events: (ScheduleEvent & { state: ScheduleState })[];
  after: number | undefined;
}

/** Newest first, without what schedules did by themselves. */
export async function loadActivity(
  reader: ScheduleReader,
  { actor, after }: ActivityFilter = {},
): Promise<ActivityData> {
  const query = { actor, after, notAutomatic: true, newestFirst: true, limit: ROWS_PER_PAGE + 1 };
  const rows = await listEvents(reader.ledger, query);
  const events = await withStates(reader, rows.slice(0, ROWS_PER_PAGE).map(eventView));
  return { events, after: rows.length > ROWS_PER_PAGE ? rows[ROWS_PER_PAGE - 1]?.id : undefined };
}

async function withStates<Row extends { scheduleId: string }>(
  { ledger }: ScheduleReader,
  rows: Row[],
): Promise<(Row & { state: ScheduleState })[]> {
  if (rows.length === 0) return [];
  const schedules = await listSchedules(ledger, { ids: rows.map(({ scheduleId }) => scheduleId), limit: rows.length });
  const states = new Map(schedules.map(({ state }) => [state.id, state]));
  return rows.flatMap((row) => {
    const state = states.get(row.scheduleId);
    return state === undefined ? [] : [{ ...row, state }];
  });
}
