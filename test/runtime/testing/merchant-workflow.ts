import { startChild } from '@temporalio/workflow';
import { childScheduleOptions, paymentSchedule } from '../../../client/temporal/index.js';

export async function subscribe(...requests): Promise<void> {
  for (const request of requests) await startChild(paymentSchedule, childScheduleOptions(request));
}
