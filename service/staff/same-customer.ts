import type { Schedule } from '../../client/resources.js';
import { listSchedules } from '../../ledger/schedules/queries.js';
import { folded } from '../../ledger/staff/search.js';
import type { Customer } from '../../schedule/terms.js';
import type { ScheduleReader } from '../reader.js';
import { scheduleView } from '../views.js';
import { hasEnded } from '../../schedule/machine/state.js';

export const MAX_CUSTOMER_SCHEDULES = 100;
const MAX_CANDIDATES = 200;
const MAX_DUPLICATES = 5;

/** The strongest sign that two customers are one, if there is any. Two references that differ are two customers. */
function sharedDetail(first: Customer, second: Customer): keyof Customer | undefined {
  if (first.reference !== undefined && second.reference !== undefined) {
    return first.reference === second.reference ? 'reference' : undefined;
  }
  return (['email', 'name'] as const).find((detail) => {
    const value = folded(first[detail] ?? '');
    return value !== '' && value === folded(second[detail] ?? '');
  });
}

/** Newest first: those with the customer's reference or, if they have none, with their email. */
export async function schedulesOfCustomer(reader: ScheduleReader, { reference, email }: Customer): Promise<Schedule[]> {
  const limit = MAX_CUSTOMER_SCHEDULES;
  if (reference !== undefined) return (await reader.list({ customer: reference, limit })).data;
  const rows = await listSchedules(reader.ledger, { resembles: { email }, limit });
  return rows
    .filter(({ state }) => sharedDetail({ email }, state.terms.customer ?? {}) !== undefined)
    .map((row) => scheduleView(row, null, reader.clock()));
}

export interface Namesake {
  schedule: Schedule;
  shares: keyof Customer;
}

/** Schedules that have not ended, and that a new one for this customer might repeat. */
export async function possibleDuplicates(reader: ScheduleReader, customer: Customer | undefined): Promise<Namesake[]> {
  if (customer === undefined) return [];
  // Statuses are sifted here: one scan of the table is quicker than reaching most of it through their index.
  const rows = await listSchedules(reader.ledger, { resembles: customer, limit: MAX_CANDIDATES });
  const found = rows.flatMap((row) => {
    const shares = sharedDetail(customer, row.state.terms.customer ?? {});
    return shares === undefined || hasEnded(row.state) ? [] : [{ row, shares }];
  });
  return found
    .slice(0, MAX_DUPLICATES)
    .map(({ row, shares }) => ({ schedule: scheduleView(row, null, reader.clock()), shares }));
}
