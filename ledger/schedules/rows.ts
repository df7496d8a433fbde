import type { Insertable } from 'kysely';
import { owedSum } from '../../schedule/balance/balance.js';
import type { Instant } from '../../schedule/civil-date.js';
import { owedMinor } from '../../schedule/machine/episode-money.js';
import { attentionReason, nextAttempt, nextWakeAt } from '../../schedule/machine/outlook.js';
import type { Episode, ScheduleState } from '../../schedule/machine/state.js';
import type { StoredOperation } from './records.js';
import type { EpisodesTable, OperationsTable, SchedulesTable } from '../tables.js';
import { searchTextOf } from '../staff/search.js';

type DerivedColumns = Pick<
  Insertable<SchedulesTable>,
  | 'status'
  | 'next_due_at'
  | 'wake_at'
  | 'attention'
  | 'owed_minor'
  | 'gateway'
  | 'currency'
  | 'kind'
  | 'customer_reference'
  | 'search_text'
>;

export function scheduleColumns(state: ScheduleState, now: Instant): DerivedColumns {
  return {
    status: state.status,
    next_due_at: nextAttempt(state)?.at ?? null,
    wake_at: nextWakeAt(state) ?? null,
    attention: attentionReason(state) ?? null,
    owed_minor: Math.min(Number(owedSum(state, now)), Number.MAX_SAFE_INTEGER),
    ...termsColumns(state),
  };
}

export function termsColumns(
  state: ScheduleState,
): Pick<DerivedColumns, 'gateway' | 'currency' | 'kind' | 'customer_reference' | 'search_text'> {
  const { gateway, currency, kind, customer } = state.terms;
  return {
    gateway,
    currency,
    kind,
    customer_reference: customer?.reference ?? null,
    search_text: searchTextOf(state.id, state.terms),
  };
}

export function stateJson(state: ScheduleState): string {
  return JSON.stringify({ ...state, terms: undefined });
}

export function episodeRow(scheduleId: string, episode: Episode): EpisodesTable {
  return {
    schedule_id: scheduleId,
    episode: episode.index,
    status: episode.status,
    due_at: episode.dueAt,
    amount_minor: episode.amountMinor,
    owed_minor: owedMinor(episode),
    record: JSON.stringify(episode),
  };
}

export function operationRow({ terms }: ScheduleState, stored: StoredOperation): OperationsTable {
  const { operation, dispatch } = stored;
  return {
    reference: stored.reference,
    schedule_id: stored.scheduleId,
    episode: operation.episode,
    type: operation.type,
    number: operation.number,
    status: operation.status,
    trigger: operation.trigger,
    gateway: terms.gateway,
    kind: terms.kind,
    currency: terms.currency,
    amount_minor: operation.amountMinor,
    started_at: operation.startedAt,
    gateway_id: dispatch.gatewayId ?? null,
    record: JSON.stringify(operation),
    dispatch: JSON.stringify(dispatch),
  };
}
