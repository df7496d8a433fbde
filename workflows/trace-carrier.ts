import type { Headers, Payload } from '@temporalio/common';
import type { WorkflowInterceptors } from '@temporalio/workflow';
import { MINUTE_MS } from '../schedule/civil-date.js';

/** The name that Temporal's own OpenTelemetry interceptors use, so that a merchant's traces continue here. */
export const TRACE_HEADER = '_tracer-data';
/** Next month's charge is no part of the request that created its schedule. */
const TRACE_LASTS_MS = MINUTE_MS;

/**
 * Hands the trace of the latest start or command, unread, to the activities that follow it. It makes no span and no
 * command, and replay does not compare headers, so traces can be turned on and off under running workflows.
 */
export function traceCarrier(): Pick<WorkflowInterceptors, 'inbound' | 'outbound'> {
  let latest: { header: Payload; until: number } | undefined;
  function receive<Input extends { headers: Headers }, Result>(input: Input, next: (input: Input) => Result): Result {
    const header = input.headers[TRACE_HEADER];
    if (header !== undefined) latest = { header, until: Date.now() + TRACE_LASTS_MS };
    return next(input);
  }
  function handOn<Input extends { headers: Headers }, Result>(input: Input, next: (input: Input) => Result): Result {
    if (latest === undefined || Date.now() > latest.until) return next(input);
    return next({ ...input, headers: { [TRACE_HEADER]: latest.header, ...input.headers } });
  }
  return {
    inbound: [{ execute: receive, handleSignal: receive, handleUpdate: receive }],
    outbound: [{ scheduleActivity: handOn, scheduleLocalActivity: handOn }],
  };
}
