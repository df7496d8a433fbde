import type { Episode, Schedule } from '../../client/resources.js';
import { isZero } from '../../schedule/input/definition-rules.js';
import { type PaymentType, UNITS } from './requests.js';

export interface RepeatSchedule {
  /** Blink's ids are small integers. */
  id: number;
  paymentType: PaymentType;
  schedule: Schedule;
  /** From episode 1. */
  episodes: Episode[];
}

/** Blink writes amounts, dates and status words a little differently in each of its replies. */
export type ReplyStyle = 'created' | 'single' | 'listed';

function dayFirst(date: string | undefined): string | null {
  return date?.split('-').reverse().join('-') ?? null;
}

function statusOf({ schedule: { status }, episodes }: RepeatSchedule): string {
  if (status === 'CANCELLED' || status === 'COMPLETED') return status.toLowerCase();
  return episodes.some(({ attempts }) => attempts.length > 0) ? 'active' : 'pending';
}

export function isRefunded({ refundedAmount, refundableAmount }: Episode): boolean {
  return !isZero(refundedAmount) && isZero(refundableAmount);
}

function paymentStatusOf(episode: Episode): string {
  switch (episode.status) {
    case 'PAID':
      return isRefunded(episode) ? 'refunded' : 'captured';
    case 'FAILED':
    case 'RETRYING':
      return 'declined';
    case 'SKIPPED':
    case 'CANCELLED':
      return 'removed';
    case 'SCHEDULED':
    case 'PROCESSING':
      return 'pending';
  }
}

export function repeatPaymentReply(repeat: RepeatSchedule, style: ReplyStyle): object {
  const { id, paymentType, schedule, episodes } = repeat;
  const { frequency, terminator, amounts, startDate } = schedule.schedule ?? {};
  const word = (text: string): string => (style === 'listed' ? text.charAt(0).toUpperCase() + text.slice(1) : text);
  const recurring = frequency && (amounts?.at(-1) ?? schedule.amount ?? undefined);
  const installments = (frequency && terminator?.episodeLimit) ?? null;
  const showsLast = frequency === undefined || episodes.length === installments;
  return {
    id,
    payment_type: paymentType,
    status: word(statusOf(repeat)),
    customer_name: schedule.customer?.name ?? null,
    customer_email: schedule.customer?.email ?? null,
    reference: schedule.metadata.reference ?? null,
    address: schedule.metadata.address ?? null,
    postcode: schedule.metadata.postcode ?? null,
    currency: schedule.currency,
    start_payment_date: dayFirst(startDate),
    final_payment_date: dayFirst(showsLast ? episodes.at(-1)?.date : undefined),
    recurring_amount: recurring === undefined ? null : style === 'single' ? Number(recurring) : recurring,
    is_limited_installments: installments !== null,
    installments,
    frequency: Object.entries(UNITS).find(([, unit]) => unit === frequency?.unit)?.[0] ?? 'N/A',
    frequency_duration: frequency?.quantity ?? 'N/A',
    is_active: schedule.status === 'ACTIVE',
    recurring_data: episodes.map((episode) => {
      const status = paymentStatusOf(episode);
      return {
        recurring_id: episode.index,
        payment_date: style === 'listed' ? episode.date : dayFirst(episode.date),
        reference: `Payment ${episode.index}`,
        processed_amount: style === 'listed' ? episode.amount : Number(episode.amount),
        is_processed: status !== 'pending' && status !== 'removed',
        status: word(status),
        xref: episode.attempts.at(-1)?.gatewayId ?? null,
      };
    }),
  };
}

function attribute(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** The form that the merchant's page submits. A browser drops the query of a GET form's address, so it goes in fields. */
export function acsForm({ url, html }: NonNullable<Schedule['redirect']>): string | undefined {
  if (html !== undefined || url === undefined) return html;
  const fields = [...new URL(url).searchParams].map(
    ([name, value]) => `<input type="hidden" name="${attribute(name)}" value="${attribute(value)}">`,
  );
  const button = '<input id="btnSubmit" type="submit" value="Process Payment">';
  return `<form id="form3ds22" method="get" action="${attribute(url)}">${fields.join('')}${button}</form>`;
}
