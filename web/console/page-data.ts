import type { Delivery, GatewayInfo } from '../../client/admin-resources.js';
import type { Forecast, Overview } from '../../client/report-resources.js';
import type { Episode, Page, Schedule, ScheduleEvent } from '../../client/resources.js';
import { listGateways } from '../../service/gateways.js';
import { forecast, overview } from '../../service/reports.js';
import type { ScheduleService } from '../../service/schedule-service.js';
import { scheduleView } from '../../service/views.js';
import { listDeliveries } from '../../service/webhooks.js';
import { listEvents } from '../../ledger/schedules/queries.js';
import type { StoredEvent, StoredSchedule } from '../../ledger/schedules/records.js';
import { countByAttention, countByStatus, listByAttention } from '../../ledger/reports/counts.js';
import { despiteBreakage } from '../../ledger/schedules/stand-in.js';
import { balanceOf } from '../../schedule/balance/balance.js';
import { describeTerms } from '../../schedule/describe.js';
import { comingEpisodes } from '../../schedule/machine/outlook.js';
import { addDays, addMonths, MINUTE_MS, utcDateOf, weekdayOf } from '../../schedule/civil-date.js';
import { ATTENTION_REASONS, type AttentionReason, type ScheduleStatus } from '../../schedule/vocabulary.js';
import type { CommandTarget } from './addresses.js';
import { Rehearsal } from './rehearsal.js';
import { ERASED_FINGERPRINT } from '../../ledger/schedules/erasure.js';
import { type Owed, totalOwed } from '../../ledger/staff/arrears.js';

// Everything that a page reads, apart from how it is drawn. Each loader's work is bounded, whatever the ledger's size.

const SCHEDULES_PER_PAGE = 25;
const PAST_EPISODES_PER_PAGE = 12;
const COMING_EPISODES = 4;
const MORE_COMING_EPISODES = 36;
const EVENTS_PER_PAGE = 15;
const CASES_PER_REASON = 5;
const CASES_PER_PAGE = 25;
const DELIVERIES_PER_PAGE = 10;
const PENDING_DELIVERIES_READ = 200;

export const OVERVIEW_RANGES = ['30-days', '13-weeks', '12-months'] as const;
export type OverviewRange = (typeof OVERVIEW_RANGES)[number];

export interface OverviewData {
  range: OverviewRange;
  past: Overview;
  coming: Forecast;
  statuses: Map<ScheduleStatus, number>;
  /** How many schedules need attention. */
  troubledSchedules: number;
  troubledGateways: number;
  hasUndelivered: boolean;
  owed: Owed[];
}

export async function loadOverview(service: ScheduleService, range: OverviewRange = '30-days'): Promise<OverviewData> {
  const { ledger } = service;
  const today = utcDateOf(Date.now());
  const options = {
    '30-days': {},
    '13-weeks': { interval: 'WEEK', from: addDays(today, 1 - weekdayOf(today) - 12 * 7) },
    '12-months': { interval: 'MONTH', from: addMonths(`${today.slice(0, 8)}01`, -11) },
  } as const;
  // Together, so that the two reports share one wait for the summaries.
  const [past, coming, statuses, reasons, gateways, webhooks, owed] = await Promise.all([
    overview(ledger, options[range]),
    forecast(ledger),
    countByStatus(ledger),
    countByAttention(ledger),
    failingGateways(service),
    undeliveredWebhooks(service),
    totalOwed(ledger),
  ]);
  const troubledSchedules = [...reasons.values()].reduce((sum, count) => sum + count, 0);
  const hasUndelivered = webhooks.data.length > 0;
  return { range, past, coming, statuses, troubledSchedules, troubledGateways: gateways.length, hasUndelivered, owed };
}

/** A schedule that needs attention. */
export interface Case {
  schedule: Schedule;
  rehearsal: Rehearsal;
  /** The event that raised its alert, or the decline or fault that suspended it. */
  cause: StoredEvent | undefined;
}

export interface CaseGroup {
  reason: AttentionReason;
  count: number;
  cases: Case[];
  /** Present if more follow: where the next page starts. */
  after: number | undefined;
}

export interface AttentionData {
  groups: CaseGroup[];
  gateways: GatewayInfo[];
  webhooks: Page<Delivery>;
}

export interface AttentionFilter {
  /** Lists this reason alone, a longer page at a time. */
  reason?: AttentionReason;
  after?: number;
  webhookCursor?: string;
}

export async function loadAttention(service: ScheduleService, filter: AttentionFilter = {}): Promise<AttentionData> {
  const counts = await countByAttention(service.ledger);
  const limit = filter.reason === undefined ? CASES_PER_REASON : CASES_PER_PAGE;
  const reasons = ATTENTION_REASONS.filter((reason) => counts.has(reason) && reason === (filter.reason ?? reason));
  const groups: CaseGroup[] = [];
  for (const reason of reasons) {
    const rows = await listByAttention(service.ledger, reason, filter.after ?? 0, limit + 1);
    const cases = await Promise.all(
      rows.slice(0, limit).map(async ({ id }) => caseOf(service, await showable(service, id))),
    );
    const after = rows.length > limit ? rows[limit - 1]?.serial : undefined;
    groups.push({ reason, count: counts.get(reason) ?? 0, cases, after });
  }
  if (filter.reason !== undefined) return { groups, gateways: [], webhooks: { data: [], nextCursor: null } };
  const webhooks = await undeliveredWebhooks(service, filter.webhookCursor);
  return { groups, gateways: await failingGateways(service), webhooks };
}

/** The schedule, or its stand-in if a page could not work out what comes next. */
async function showable(service: ScheduleService, id: string): Promise<StoredSchedule> {
  return despiteBreakage(await service.shown(id), (stored) => {
    describeTerms(stored.state.terms);
    comingEpisodes(stored.state, 1);
    balanceOf(stored.state, service.clock());
    return stored;
  });
}

async function caseOf(service: ScheduleService, stored: StoredSchedule, from = 0, before = 0): Promise<Case> {
  const { state } = stored;
  const followsFailure = ['HARD_DECLINE', 'FAILURE_COUNT', 'PAYMENT_FAILED', 'INVALID_REQUEST'].includes(
    state.statusReason ?? '',
  );
  const type = state.alert === undefined ? followsFailure && 'payment.failed' : 'schedule.alert';
  const [cause] =
    type === false ? [] : await listEvents(service.ledger, { scheduleId: state.id, type, newestFirst: true, limit: 1 });
  const rehearsal = await Rehearsal.of(service, state, { from, before, also: cause?.episode });
  return { schedule: scheduleView(stored, null, service.clock()), rehearsal, cause };
}

async function failingGateways(service: ScheduleService): Promise<GatewayInfo[]> {
  return (await listGateways(service)).filter(({ status }) => status !== 'OK');
}

/** The newest of those still being tried, then a page of those given up on. One just queued is not yet in trouble. */
async function undeliveredWebhooks(service: ScheduleService, cursor?: string): Promise<Page<Delivery>> {
  const failed = await listDeliveries(service, { status: 'FAILED', cursor, limit: DELIVERIES_PER_PAGE });
  if (cursor !== undefined) return failed;
  const pending = await listDeliveries(service, { status: 'PENDING', limit: PENDING_DELIVERIES_READ });
  const late = pending.data.filter(
    ({ lastResult, createdAt }) => lastResult !== null || Date.parse(createdAt) < Date.now() - MINUTE_MS,
  );
  return { ...failed, data: [...late.slice(0, DELIVERIES_PER_PAGE), ...failed.data] };
}

export interface ScheduleListFilter {
  search?: string;
  status?: ScheduleStatus;
  gateway?: string;
  owing?: true;
  /** Only those next due within this many days, soonest first. */
  dueInDays?: number;
  cursor?: string;
}

export interface ScheduleListData {
  page: Page<Schedule>;
  statuses: Map<ScheduleStatus, number>;
}

export async function loadSchedules(
  service: ScheduleService,
  filter: ScheduleListFilter = {},
): Promise<ScheduleListData> {
  const { search, status, gateway, owing, dueInDays, cursor } = filter;
  const dueBefore = dueInDays === undefined ? undefined : addDays(utcDateOf(Date.now()), dueInDays);
  const [page, statuses] = await Promise.all([
    service.list({ search, status: status && [status], gateway, owing, dueBefore, cursor, limit: SCHEDULES_PER_PAGE }),
    countByStatus(service.ledger),
  ]);
  return { page, statuses };
}

export interface TimelineOptions {
  /** Shows the past episodes numbered below this. Default: the latest. */
  before?: number;
  moreComing?: boolean;
  historyCursor?: string;
}

export interface ScheduleData extends Case {
  /** Newest first. */
  past: Episode[];
  /** Present if there are earlier episodes: the `before` that shows them. */
  earlier: number | undefined;
  /** Present if the first episodes, which were never this schedule's to charge, are left out of `past`: how many. */
  movedIn: number | undefined;
  coming: Episode[];
  hasMoreComing: boolean;
  history: Page<ScheduleEvent>;
  /** The latest `payment.requested` events, which say who asked for each call. */
  requests: ScheduleEvent[];
  isErased: boolean;
}

export async function loadSchedule(
  service: ScheduleService,
  id: string,
  options: TimelineOptions = {},
): Promise<ScheduleData> {
  const stored = await showable(service, id);
  const { position, terms, status } = stored.state;
  const first = terms.initialPayment === undefined ? 1 : 0;
  const before = Math.min(options.before ?? Infinity, position.index);
  const from = Math.max(first, before - PAST_EPISODES_PER_PAGE);
  const limit = options.moreComing === true ? MORE_COMING_EPISODES : COMING_EPISODES;
  const none: Page<Episode> = { data: [], nextCursor: null };
  const [trouble, past, coming, history, requests] = await Promise.all([
    caseOf(service, stored, from, before),
    from < before ? service.episodes(id, { cursor: String(from), limit: before - from, upcoming: 0 }) : none,
    status === 'CANCELLED'
      ? none
      : service.episodes(id, { cursor: String(position.index), limit, upcoming: limit + 1 }),
    service.events({ scheduleId: id, order: 'newest', cursor: options.historyCursor, limit: EVENTS_PER_PAGE }),
    service.events({ scheduleId: id, type: 'payment.requested', order: 'newest', cursor: options.historyCursor }),
  ]);
  const foreign = past.data.filter(({ reason }) => reason === 'BEFORE_CREATION' || reason === 'PAID_ELSEWHERE');
  const movedIn = options.before === undefined && foreign.length > 1 ? foreign.at(-1)?.index : undefined;
  return {
    ...trouble,
    schedule: status === 'PENDING' ? await service.get(id) : trouble.schedule,
    past: past.data.filter((episode) => movedIn === undefined || !foreign.includes(episode)).toReversed(),
    earlier: from > first && movedIn === undefined ? from : undefined,
    movedIn,
    coming: coming.data,
    hasMoreComing: coming.nextCursor !== null,
    history,
    requests: requests.data,
    isErased: stored.fingerprint === ERASED_FINGERPRINT,
  };
}

export interface CommandData {
  schedule: Schedule;
  episode: Episode | undefined;
  rehearsal: Rehearsal;
}

export async function loadCommand(
  service: ScheduleService,
  id: string,
  { episode: index }: CommandTarget,
): Promise<CommandData> {
  const stored = await showable(service, id);
  const schedule = scheduleView(stored, null, service.clock());
  if (index === undefined)
    return { schedule, episode: undefined, rehearsal: await Rehearsal.of(service, stored.state) };
  const episode = await service.episode(id, index);
  return { schedule, episode, rehearsal: await Rehearsal.of(service, stored.state, { also: index }) };
}
