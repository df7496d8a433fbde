import { DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS } from './civil-date.js';
import type { RetryRule } from './terms.js';

/** Has the shape of Temporal's `RetryPolicy`, with intervals in milliseconds. There is no limit on attempts. */
export interface FaultPolicy {
  initialInterval: number;
  backoffCoefficient: number;
  maximumInterval: number;
}

export interface RetryPolicies {
  /**
   * Declines wait on the workflow's durable timers, and each attempt has a new reference. Temporal's own policy
   * cannot count months, pause, or count toward suspension.
   */
  declines: RetryRule;
  /** Network and gateway faults are retried by Temporal under the same reference, and use up no retry. */
  faults: FaultPolicy;
}

const UNIT_MS = { HOUR: HOUR_MS, DAY: DAY_MS, WEEK: 7 * DAY_MS, MONTH: 30 * DAY_MS };
const NO_RETRIES: RetryRule = {
  unit: 'HOUR',
  quantity: 1,
  maxRetries: 0,
  processWhileRetrying: false,
  catchupAfterRetrying: false,
};

export function retryPolicies(retry: RetryRule | undefined): RetryPolicies {
  const declines = retry ?? NO_RETRIES;
  const twelfthMs = (UNIT_MS[declines.unit] * declines.quantity) / 12;
  const maximumInterval = Math.min(Math.max(twelfthMs, 5 * MINUTE_MS), HOUR_MS);
  return { declines, faults: { initialInterval: SECOND_MS, backoffCoefficient: 2, maximumInterval } };
}
