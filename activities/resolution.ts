import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import type { GatewayRequest, Verdict } from '../gateways/gateway.js';
import { listOperations } from '../ledger/schedules/queries.js';
import type { Cause, ScheduleTransaction } from '../ledger/schedules/schedule-transaction.js';
import { SECOND_MS } from '../schedule/civil-date.js';
import type { Command } from '../schedule/command.js';
import { operationToResolve } from '../schedule/machine/commands/episode-commands.js';
import type { Effects, Operation } from '../schedule/machine/state.js';
import { formatAmount } from '../schedule/money.js';
import { chargeOf, recordAnswer } from './answers.js';
import type { ActivityContext } from './context.js';
import { asVerdict, guardedCall } from './inquiry.js';
import { recordRefunds } from './outside-refunds.js';
import { GatewayBusyError } from './throttled-gateway.js';

/** Inside the time that a command's caller waits. */
const PATIENCE_MS = 5 * SECOND_MS;

const statementSchema = z.object({ episode: z.int().min(0), gatewayId: z.string().min(1) });

/** What the gateway says of the attempt that a person is resolving. */
export interface ResolvedAttempt {
  reference: string;
  verdict: Verdict;
}

/**
 * A gateway that could not find an attempt by its reference often can by the id that a person gives, and it knows what
 * its portal may not show: that the money is only held, how much was taken, and which card was stored.
 */
export async function lookUpResolved(
  context: ActivityContext,
  scheduleId: string,
  { name, input }: { name: string; input: unknown },
): Promise<ResolvedAttempt | undefined> {
  const statement = name === 'resolve' ? statementSchema.safeParse(input).data : undefined;
  if (statement === undefined) return undefined;
  const { episode, gatewayId } = statement;
  const stored = (await listOperations(context.ledger, scheduleId, episode, episode + 1)).find(
    ({ operation: { type, status } }) => type === 'CHARGE' && (status === 'UNKNOWN' || status === 'PENDING'),
  );
  const throttled = stored && context.gateways.get(await context.ledger.gatewayOf(scheduleId));
  const lookUp = throttled?.gateway.lookUp?.bind(throttled.gateway);
  if (stored === undefined || throttled === undefined || lookUp === undefined) return undefined;

  const request = stored.dispatch.request as GatewayRequest;
  const asking = throttled.takeTurn('lookUp').then(
    () => guardedCall(context, throttled, request, () => lookUp(request, { gatewayId, data: stored.dispatch.data })),
    (error: unknown) => {
      if (error instanceof GatewayBusyError) return undefined;
      throw error;
    },
  );
  const verdict = asVerdict(await Promise.race([asking, sleep(PATIENCE_MS, undefined, { ref: false })]));
  if (verdict === undefined || verdict.outcome === 'PENDING') return undefined;
  // A decline under another id is not about the payment that the person has found.
  const isAccepted = verdict.outcome === 'PAID' || verdict.outcome === 'AUTHORISED';
  return isAccepted || verdict.gatewayId === gatewayId ? { reference: stored.reference, verdict } : undefined;
}

/** Obeys `resolve`. Where the gateway has given its verdict, that is recorded in place of the person's statement. */
export async function resolve(
  transaction: ScheduleTransaction,
  command: Extract<Command, { type: 'resolve' }>,
  cause: Cause,
  resolved?: ResolvedAttempt,
): Promise<Effects> {
  const key = operationToResolve(transaction.state.operations, command.episode, command.refund);
  const stored = key && (await transaction.operation(key));
  const isStillInDoubt = stored?.operation.status === 'UNKNOWN' || stored?.operation.status === 'PENDING';
  if (isStillInDoubt && stored.reference === resolved?.reference) {
    stored.dispatch.gatewayId = command.gatewayId;
    await resolveByVerdict(transaction, stored.operation, resolved.verdict, cause);
    const capture = transaction.state.operations.filter(({ type }) => type === 'CAPTURE');
    return { episodes: [], operations: capture, events: [] };
  }
  const effects = await transaction.apply({ type: 'command', command }, cause);
  if (stored === undefined) return effects;
  stored.dispatch.gatewayId = command.gatewayId ?? stored.dispatch.gatewayId;
  await recordRefunds(transaction, await chargeOf(transaction, stored), {}, cause);
  return effects;
}

async function resolveByVerdict(
  transaction: ScheduleTransaction,
  operation: Operation,
  verdict: Verdict,
  cause: Cause,
): Promise<void> {
  const { type, episode, number, trigger, amountMinor } = operation;
  const { currency } = transaction.state.terms;
  const money = { amount: formatAmount(amountMinor, currency), currency };
  const data = { operation: type, number, trigger, ...money, outcome: verdict.outcome };
  transaction.record({ type: 'payment.resolved', episode, data }, cause);
  await recordAnswer(transaction, operation, verdict, cause);
}
