import type { ScheduleService } from '../../service/schedule-service.js';
import { DAY_MS, formatInstant, type Instant } from '../../schedule/civil-date.js';
import type { ScheduleRequest } from '../../schedule/input/request-schema.js';
import { SANDBOX_NAME } from './dev-sandbox.js';

export const EXAMPLE_IDS = { dueNow: 'example-monthly', declined: 'example-declined', future: 'example-instalments' };

/** With no `startDate` the first episode is today's, and at midnight it is already due. */
const DUE_AT_ONCE = { timeOfDay: '00:00:00' };

function exampleRequests(now: Instant): (ScheduleRequest & { id: string })[] {
  return [
    {
      id: EXAMPLE_IDS.dueNow,
      gateway: SANDBOX_NAME,
      instrument: { token: 'tok_ok' },
      currency: 'GBP',
      amount: '25.00',
      customer: { reference: 'customer-1', name: 'A. Example', email: 'a@example.com' },
      schedule: { ...DUE_AT_ONCE, frequency: { unit: 'MONTH' }, description: 'Membership, month {EPISODE_INDEX}' },
    },
    {
      id: EXAMPLE_IDS.declined,
      gateway: SANDBOX_NAME,
      instrument: { token: 'tok_decline_then_pay' },
      currency: 'EUR',
      amount: '9.99',
      customer: { reference: 'customer-2', name: 'B. Example', email: 'b@example.com' },
      schedule: { ...DUE_AT_ONCE, frequency: { unit: 'WEEK' }, retry: { unit: 'HOUR', quantity: 1, maxRetries: 3 } },
    },
    {
      id: EXAMPLE_IDS.future,
      gateway: SANDBOX_NAME,
      instrument: { token: 'tok_ok' },
      currency: 'GBP',
      customer: { reference: 'customer-3', name: 'C. Example', email: 'c@example.com' },
      schedule: {
        startDate: formatInstant(now + 7 * DAY_MS).slice(0, 10),
        timeZone: 'Europe/London',
        pattern: { dayOfWeek: 'FRIDAY', weekOfMonth: -1 },
        totalAmount: '1000.00',
        terminator: { episodeLimit: 6 },
      },
    },
  ];
}

/** Those that exist are left as they are, whatever has been done to them since. */
export async function createExamples(service: ScheduleService): Promise<void> {
  for (const request of exampleRequests(Date.now())) {
    if ((await service.ledger.find(request.id)) === undefined) await service.create(request, { actor: 'dev' });
  }
}
