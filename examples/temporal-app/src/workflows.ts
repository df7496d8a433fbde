import { getExternalWorkflowHandle, sleep, startChild } from '@temporalio/workflow';
import { childScheduleOptions, continueSignal, pauseSignal, paymentSchedule, workflowIdOf } from 'episodic/temporal';

/** Starts a year's membership. The schedule carries on after this workflow has ended. */
export async function join(member: string, card: string): Promise<void> {
  await startChild(
    paymentSchedule,
    childScheduleOptions({
      id: member,
      gateway: 'bank',
      instrument: { token: card },
      currency: 'GBP',
      amount: '25.00',
      schedule: { frequency: { unit: 'MONTH' }, timeOfDay: '00:00:00', terminator: { episodeLimit: 12 } },
    }),
  );
}

/** Payments that fall due during a freeze are skipped. */
export async function freeze(member: string, days: number): Promise<void> {
  const schedule = getExternalWorkflowHandle(workflowIdOf(member));
  await schedule.signal(pauseSignal, { reason: 'Frozen by the member' });
  await sleep(`${days} days`);
  await schedule.signal(continueSignal);
}
