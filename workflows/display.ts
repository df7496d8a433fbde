import type { SearchAttributeUpdatePair } from '@temporalio/common';
import { setCurrentDetails, upsertSearchAttributes, workflowInfo } from '@temporalio/workflow';
import { SEARCH_ATTRIBUTES, type Snapshot } from './contract.js';

/** Shows the schedule in the Web UI. An upsert is billed, so there is at most one, and only for what has changed. */
export function display({ details, index, status, nextDueAt }: Snapshot): void {
  setCurrentDetails(details);
  if (index === undefined) return;
  const shown = workflowInfo().typedSearchAttributes;
  const updates: SearchAttributeUpdatePair[] = [];
  for (const [key, value] of [
    [SEARCH_ATTRIBUTES.status, status],
    [SEARCH_ATTRIBUTES.gateway, index.gateway],
    [SEARCH_ATTRIBUTES.customer, index.customer],
  ] as const) {
    if (shown.get(key) !== value) updates.push({ key, value: value ?? null });
  }
  const nextDue = nextDueAt === null ? null : new Date(nextDueAt);
  if (shown.get(SEARCH_ATTRIBUTES.nextDue)?.getTime() !== nextDue?.getTime()) {
    updates.push({ key: SEARCH_ATTRIBUTES.nextDue, value: nextDue });
  }
  if (updates.length > 0) upsertSearchAttributes(updates);
}
