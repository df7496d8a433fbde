import { parseQuery } from '../../../api/query.js';
import { paymentQuery } from '../../../api/routes/payments.js';
import { addDays, addMonths, type CivilDate, utcDateOf } from '../../../schedule/civil-date.js';
import { InvalidInputError } from '../../../schedule/invalid-input.js';
import { payments, paymentsFile } from '../../../service/payments.js';
import type { ScheduleService } from '../../../service/schedule-service.js';
import { monthText } from '../format.js';
import { PAYMENTS_PATH, paymentsPage, type PaymentsView } from '../pages/payments.js';
import type { Site } from '../site.js';

const MONTHS_OFFERED = 4;

function recentMonths(today: CivilDate): PaymentsView['months'] {
  return Array.from({ length: MONTHS_OFFERED }, (_, back) => {
    const from = addMonths(today, -back, 1);
    return { label: monthText(from), from, to: addDays(addMonths(from, 1), -1) };
  });
}

export function paymentRoutes(site: Site, { ledger, gateways }: ScheduleService): void {
  site.route('GET', PAYMENTS_PATH, 'read', async ({ query, shown }) => {
    const months = recentMonths(utcDateOf(Date.now()));
    const given = Object.fromEntries([...query].filter(([, value]) => value.trim() !== ''));
    const thisMonth = query.size === 0 ? months.slice(0, 1).map(({ from, to }) => ({ from, to })) : [];
    const values = { timeZone: 'UTC', ...thisMonth[0], ...given };
    const view = { values, gateways: [...gateways.keys()], months, faults: [] };
    try {
      const { format, ...filter } = parseQuery(paymentQuery, values);
      if (format === 'CSV') return await paymentsFile(ledger, filter, shown);
      return paymentsPage({ ...view, found: { filter, page: await shown(await payments(ledger, filter)) } });
    } catch (error) {
      if (!(error instanceof InvalidInputError)) throw error;
      return paymentsPage({ ...view, faults: error.faults });
    }
  });
}
