// Only compiled. Each line that is marked must be refused, and every other accepted.
import type { Client } from '@temporalio/client';
import { getExternalWorkflowHandle, startChild } from '@temporalio/workflow';
import type { WebhookBody } from 'episodic';
import {
  cancelSignal,
  childScheduleOptions,
  continueUpdate,
  pauseSignal,
  paymentSchedule,
  refundUpdate,
  scheduleOptions,
  statusQuery,
} from 'episodic/temporal';
import type { TestEpisodic } from 'episodic/testing';
import type { ChargeFunction } from 'episodic/worker';

const request = { id: 'a', gateway: 'g', currency: 'GBP', schedule: { frequency: { unit: 'MONTH' } } } as const;

export async function fromClient({ workflow }: Client) {
  const handle = await workflow.start(paymentSchedule, scheduleOptions(request));
  // @ts-expect-error A request needs more than this.
  await workflow.start(paymentSchedule, { workflowId: 'a', taskQueue: 'b', args: [{ amount: '1.00' }] });
  // @ts-expect-error The workflow takes one argument.
  await workflow.start(paymentSchedule, { workflowId: 'a', taskQueue: 'b', args: [request, 7] });
  // @ts-expect-error A misspelt field.
  scheduleOptions({ ...request, amout: '1.00' });
  // @ts-expect-error No such unit.
  scheduleOptions({ ...request, schedule: { frequency: { unit: 'MOON' } } });

  await handle.signal(cancelSignal);
  await handle.signal(pauseSignal, { until: '2040-01-01', missed: 'DEFER' }, { key: 'holiday' });
  // @ts-expect-error A misspelt field.
  await handle.signal(pauseSignal, { untill: '2040-01-01' });
  // @ts-expect-error A misspelt field beside a right one.
  await handle.signal(pauseSignal, { reason: 'Away', untill: '2040-01-01' });
  // @ts-expect-error A refund is no signal.
  await handle.signal(refundUpdate, { episode: 1 });

  await handle.executeUpdate(continueUpdate, { args: [{}] });
  const { inFlight } = await handle.executeUpdate(refundUpdate, { args: [{ episode: 1, amount: '5.00' }] });
  // @ts-expect-error A refund names its episode.
  await handle.executeUpdate(refundUpdate, { args: [{ amount: '5.00' }] });
  // @ts-expect-error A misspelt amount would refund everything.
  await handle.executeUpdate(refundUpdate, { args: [{ episode: 1, amont: '5.00' }] });

  const answer = await handle.query(statusQuery);
  // @ts-expect-error It is null until the schedule is recorded.
  return [inFlight, answer.status];
}

export async function fromWorkflow() {
  const child = await startChild(paymentSchedule, childScheduleOptions(request));
  await child.signal(pauseSignal);
  // @ts-expect-error No such policy.
  await getExternalWorkflowHandle('schedule/a').signal(pauseSignal, { missed: 'FORGET' });
}

export function onWebhook(body: WebhookBody): string | null {
  const beforeNarrowing: unknown = body.data.data.amount;
  if (body.type === 'payment.failed') return body.data.data.nextRetryAt ?? body.data.data.amount;
  // @ts-expect-error This event has no amount.
  if (body.type === 'schedule.paused') return body.data.data.amount;
  return String(beforeNarrowing);
}

export async function firstNotice(episodic: TestEpisodic): Promise<string> {
  // @ts-expect-error No such unit.
  await episodic.advance('3 moons');
  return (await episodic.webhooks('payment.upcoming'))[0].data.data.dueAt;
}

// @ts-expect-error No such outcome.
export const charge: ChargeFunction = async () => ({ outcome: 'OK' });
