import type { SearchAttributeUpdatePair } from '@temporalio/common';
import { setCurrentDetails, upsertSearchAttributes, workflowInfo } from '@temporalio/workflow';
import { COMMAND_TYPES } from '../schedule/command.js';
import { SEARCH_ATTRIBUTES, type Snapshot } from './contract.js';
import type { Message } from './inbox.js';

/** For the timer that the workflow sleeps on, which is all that the Web UI's first tab shows of the present. */
export function waitLabel({ standing, wake }: Snapshot): string | undefined {
  if (standing === undefined) return undefined;
  return `${standing}. ${wake === undefined ? 'Nothing is planned' : `Next: ${wake.summary}`}`;
}

/** A signal's name is whatever its sender wrote, so only a known one is shown. */
export function messageLabel({ via, name }: Pick<Message, 'via' | 'name'>): string {
  return `${via === 'signal' ? 'Signal' : 'Update'}: ${COMMAND_TYPES.find((type) => type === name) ?? 'not known'}`;
}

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
