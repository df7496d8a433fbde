import type { ScheduleTransaction } from '../ledger/schedules/schedule-transaction.js';
import { assess } from '../schedule/balance/impact.js';
import type { Instant } from '../schedule/civil-date.js';
import type { Command } from '../schedule/command.js';
import { InvalidInputError } from '../schedule/invalid-input.js';
import type { Terms } from '../schedule/terms.js';
import type { CommandAccepted } from '../workflows/contract.js';
import type { ThrottledGateways } from './throttled-gateway.js';

/** Has `obey` carry out the command, and adds to its answer what that did to the money. */
export async function withAssessment(
  gateways: ThrottledGateways,
  transaction: ScheduleTransaction,
  command: Command,
  now: Instant,
  obey: () => Promise<CommandAccepted>,
): Promise<CommandAccepted> {
  const before = transaction.state;
  const stepsBefore = transaction.steps.length;
  const accepted = await obey();
  const steps = transaction.steps.slice(stepsBefore);
  const warnings = steps.flatMap((step) => step.warnings);
  if (command.type === 'update') {
    const doubts = (terms: Terms): string[] =>
      (gateways.get(terms.gateway)?.gateway.warn?.(terms) ?? []).map((doubt) => new InvalidInputError([doubt]).message);
    const known = doubts(before.terms);
    warnings.push(...doubts(transaction.state.terms).filter((doubt) => !known.includes(doubt)));
  }
  const effects = {
    episodes: steps.flatMap((step) => step.effects.episodes),
    operations: steps.flatMap((step) => step.effects.operations),
    events: steps.flatMap((step) => step.effects.events),
  };
  try {
    return { ...accepted, ...assess(before, command, { state: transaction.state, effects, warnings }, now) };
  } catch {
    // The command that ends or mends a broken schedule must not fail because its future cannot be played.
    return { ...accepted, warnings: [...warnings, 'What this does to the money could not be worked out.'] };
  }
}
