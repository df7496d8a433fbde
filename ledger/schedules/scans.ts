import { sql } from 'kysely';
import type { Instant } from '../../schedule/civil-date.js';
import type { Terms } from '../../schedule/terms.js';
import type { ScheduleStatus } from '../../schedule/vocabulary.js';
import { NO_EPISODE } from '../../schedule/machine/state.js';
import type { Ledger } from '../ledger.js';
import { operationFromRow, type StoredOperation, type StoredSchedule } from './records.js';
import { scheduleOrStandIn } from './stand-in.js';

// Each page is a query of its own, so a slow reader holds no transaction open against the workers.

const PAGE_ROWS = 500;

export interface ScheduleSelection {
  gateway?: string;
  statuses?: ScheduleStatus[];
}

export interface OperationRange {
  gateway?: string;
  /** Inclusive. */
  from?: Instant;
  /** Exclusive. */
  before?: Instant;
}

export interface ExportedOperation extends StoredOperation {
  gateway: string;
  kind: Terms['kind'];
  customerReference: string | null;
}

/** In order of creation. */
export async function* eachSchedule(
  { db }: Ledger,
  { gateway, statuses = [] }: ScheduleSelection,
): AsyncGenerator<StoredSchedule> {
  let query = db.selectFrom('schedules').innerJoin('schedule_documents', 'schedule_id', 'id').selectAll();
  // The expressions keep the planner on the order's own index, where another would have it sort for every page.
  if (gateway !== undefined) query = query.where(sql`gateway || ''`, '=', gateway);
  if (statuses.length > 0) query = query.where(sql`status || ''`, 'in', statuses);
  for (let after: number | undefined = 0; after !== undefined;) {
    const rows = await query.where('serial', '>', after).orderBy('serial').limit(PAGE_ROWS).execute();
    yield* rows.map(scheduleOrStandIn);
    after = rows[PAGE_ROWS - 1]?.serial;
  }
}

/** In order of first sending. One that is still queued has no such time yet, and could otherwise be met twice. */
export async function* eachOperation(
  { db }: Ledger,
  { gateway, from = 0, before }: OperationRange,
): AsyncGenerator<ExportedOperation> {
  let query = db
    .selectFrom('operations')
    .leftJoin('schedules', 'schedules.id', 'schedule_id')
    .selectAll('operations')
    .select('customer_reference')
    .where('operations.status', '<>', 'QUEUED')
    .where('episode', '<>', NO_EPISODE);
  if (gateway !== undefined) query = query.where(sql`operations.gateway || ''`, '=', gateway);
  if (before !== undefined) query = query.where('started_at', '<', before);
  let after: { started_at: Instant; reference: string } | undefined = { started_at: from, reference: '' };
  while (after !== undefined) {
    const page: typeof query = query.where(
      sql<boolean>`(started_at, reference) > (${after.started_at}, ${after.reference})`,
    );
    const rows = await page.orderBy('started_at').orderBy('reference').limit(PAGE_ROWS).execute();
    for (const row of rows) {
      yield {
        ...operationFromRow(row),
        gateway: row.gateway,
        kind: row.kind,
        customerReference: row.customer_reference,
      };
    }
    after = rows[PAGE_ROWS - 1];
  }
}
