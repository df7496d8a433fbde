import { Readable } from 'node:stream';
import { stringify } from 'csv-stringify/sync';
import type { Payment, PaymentFilter, PaymentPage, PaymentTotals } from '../client/payment-resources.js';
import type { Ledger } from '../ledger/ledger.js';
import { refuseNul } from '../ledger/nul.js';
import {
  listPayments,
  type PaymentSelection,
  type PaymentSum,
  type StoredPayment,
  sumPayments,
} from '../ledger/payments/queries.js';
import { eventView } from '../ledger/schedules/event-view.js';
import { guardCell } from '../platform/cell-guard.js';
import { addDays } from '../schedule/civil-date.js';
import { formatAmount } from '../schedule/money.js';
import { PAYMENT_TYPES } from '../schedule/vocabulary.js';
import { instantOf, localDateOf } from '../schedule/zone.js';
import { pageSize, refuse, refuseCursor } from './arguments.js';

// For finance. The caller has checked the filter's dates and zone.

const ROWS_PER_READ = 500;
const FIGURES = ['amount', 'net'] as const;
const LEADING_COLUMNS = ['date', 'at', 'type', 'status', ...FIGURES, 'currency'] as const;
const CUSTOMER_COLUMNS = { customerReference: 'reference', customerName: 'name', customerEmail: 'email' } as const;
const TEXT_COLUMNS = ['scheduleId', 'gateway', 'reference', 'gatewayId', 'merchantRef', 'method', 'code'] as const;

function selectionOf(filter: PaymentFilter): PaymentSelection {
  const { from, to, timeZone = 'UTC', status, type: types, gateway, customer, scheduleId, reference } = filter;
  if (from !== undefined && to !== undefined && to < from) refuse('to', to, `a day that is not before ${from}`);
  refuseNul({ gateway, customer, scheduleId, reference });
  const startOf = (date: string): number => instantOf(date, '00:00:00', timeZone);
  const period = {
    from: from === undefined ? undefined : startOf(from),
    before: to === undefined ? undefined : startOf(addDays(to, 1)),
  };
  return { ...period, status, types, gateway, customer, scheduleId, reference };
}

function paymentView({ event, type, currency, netMinor, gateway, customer }: StoredPayment, timeZone = 'UTC'): Payment {
  const { id, at, scheduleId, episode, data } = eventView(event);
  const text = (value: unknown): string | null => (typeof value === 'string' ? value : null);
  return {
    id,
    at,
    date: localDateOf(event.at, timeZone),
    type,
    status: netMinor === 0 ? 'FAILED' : 'PAID',
    amount: netMinor === 0 ? (text(data.amount) ?? '') : formatAmount(Math.abs(netMinor), currency),
    net: formatAmount(netMinor, currency),
    currency,
    gateway: type === 'OUTSIDE' ? null : gateway,
    scheduleId,
    episode,
    customer: customer ?? null,
    reference: text(data.reference),
    gatewayId: text(data.gatewayId ?? data.id),
    merchantRef: text(data.merchantRef),
    method: text(data.method),
    code: text(data.code),
  };
}

function totalsOf(sums: PaymentSum[]): PaymentTotals[] {
  return [...new Set(sums.map(({ currency }) => currency))].map((currency) => {
    const own = PAYMENT_TYPES.flatMap((type) => sums.filter((sum) => sum.currency === currency && sum.type === type));
    const total = (isOutside: boolean): string => {
      const counted = own.filter(({ type }) => (type === 'OUTSIDE') === isOutside);
      return formatAmount(
        counted.reduce((sum, { netMinor }) => sum + netMinor, 0n),
        currency,
      );
    };
    const byType = own.map(({ type, count, netMinor }) => ({ type, count, net: formatAmount(netMinor, currency) }));
    return { currency, throughGateways: total(false), outside: total(true), byType };
  });
}

export async function payments({ db }: Ledger, filter: PaymentFilter): Promise<PaymentPage> {
  const { cursor, timeZone } = filter;
  const selection = selectionOf(filter);
  const limit = pageSize(filter);
  const place = cursor === undefined ? undefined : (/^(\d{1,15})-(\d{1,15})$/.exec(cursor) ?? refuseCursor(cursor));
  const after = place && { at: Number(place[1]), id: Number(place[2]) };
  const found = await listPayments(db, selection, { after, limit: limit + 1 });
  const last = found.length > limit ? found[limit - 1]?.event : undefined;
  // Summing all time would read the whole log.
  const isBounded = (filter.from ?? filter.customer ?? filter.scheduleId ?? filter.reference) !== undefined;
  return {
    data: found.slice(0, limit).map((payment) => paymentView(payment, timeZone)),
    nextCursor: last === undefined ? null : `${last.at}-${last.id}`,
    totals: cursor === undefined && isBounded ? totalsOf(await sumPayments(db, selection)) : null,
  };
}

function cellsOf(payment: Payment): string[] {
  const texts = [
    ...Object.values(CUSTOMER_COLUMNS).map((field) => payment.customer?.[field]),
    ...TEXT_COLUMNS.map((column) => payment[column]),
  ];
  return [
    ...LEADING_COLUMNS.map((column) => payment[column]),
    String(payment.episode ?? ''),
    ...texts.map((text) => guardCell(text ?? '')),
    payment.id,
  ];
}

/** A file for a browser or program to save. */
export class Download {
  constructor(
    readonly fileName: string,
    readonly body: Readable,
  ) {}

  get headers(): Record<string, string> {
    return {
      'content-type': 'text/csv; charset=utf-8',
      'content-disposition': `attachment; filename="${this.fileName}"`,
    };
  }
}

/**
 * Every page as one CSV file. Each is a query of its own, so a slow reader holds no transaction open.
 * @param shown Hides what the reader may not see: on some gateways a payment's id is the card's token.
 */
export async function paymentsFile(
  { db }: Ledger,
  filter: PaymentFilter,
  shown: (rows: Payment[]) => Promise<Payment[]>,
): Promise<Download> {
  if (filter.cursor !== undefined || filter.limit !== undefined)
    refuse('format', 'csv', 'no cursor or limit with it: the file has every page');
  const selection = selectionOf(filter);
  // Read before anything is sent, so that an outage is an error and not an empty file.
  const first = await listPayments(db, selection, { limit: ROWS_PER_READ });
  async function* lines(): AsyncGenerator<string> {
    // Without the mark Excel misreads every accent.
    yield stringify([[...LEADING_COLUMNS, 'episode', ...Object.keys(CUSTOMER_COLUMNS), ...TEXT_COLUMNS, 'id']], {
      bom: true,
    });
    for (let page = first; page.length > 0;) {
      const rows = await shown(page.map((payment) => paymentView(payment, filter.timeZone)));
      yield stringify(rows.map(cellsOf));
      page = await listPayments(db, selection, { after: page.at(-1)?.event, limit: ROWS_PER_READ });
    }
  }
  return new Download(`${['payments', filter.from, filter.to].filter(Boolean).join('_')}.csv`, Readable.from(lines()));
}
