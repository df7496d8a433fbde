import { CommanderError } from 'commander';
import { EpisodicError, type ErrorCode } from '../client/errors.js';
import { InvalidInputError } from '../schedule/invalid-input.js';
import { ForeseenError, EXIT_CODES, type FailureKind } from '../platform/foreseen-error.js';
import { PortInUseError } from '../platform/ports.js';
import { causeChain } from '../platform/error-trace.js';
import { printError } from './output.js';

/** Partial, because a later server may send a code that is not here. */
const KINDS: Partial<Record<string, FailureKind>> = {
  invalid_input: 'badInput',
  too_large: 'badInput',
  command_refused: 'refused',
  id_taken: 'refused',
  idempotency_key_reused: 'refused',
  not_found: 'notFound',
  unavailable: 'unavailable',
  rate_limited: 'unavailable',
  unauthenticated: 'unauthorised',
  forbidden: 'unauthorised',
  initial_payment_failed: 'declined',
  internal: 'broken',
} satisfies Record<ErrorCode, FailureKind>;

/** Prints why a command failed, and returns its exit code. */
export function reportFailure(error: unknown): number {
  // Commander has printed its own message, or the help that was asked for.
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_CODES.badInput;
  if (error instanceof Error && 'code' in error && error.code === 'EPIPE') return 0;
  const { kind, message } = explainFailure(error);
  printError(message);
  return EXIT_CODES[kind];
}

export function explainFailure(error: unknown): { kind: FailureKind; message: string } {
  if (error instanceof ForeseenError) return error;
  if (error instanceof InvalidInputError) return { kind: 'badInput', message: error.message };
  if (error instanceof PortInUseError) return { kind: 'refused', message: error.message };
  if (!(error instanceof EpisodicError)) return { kind: 'broken', message: stacksOf(error) };

  const kind = KINDS[error.code] ?? 'broken';
  const lines = [error.faults.length > 0 ? new InvalidInputError(error.faults).message : error.message];
  if (error.scheduleId !== undefined) lines.push(`The schedule's id is ${error.scheduleId}.`);
  if (kind === 'broken' && error.cause !== undefined) lines.push(stacksOf(error.cause));
  return { kind, message: lines.join('\n') };
}

/** An error's other properties are left out: a driver's may hold the connection's password. */
function stacksOf(error: unknown): string {
  const stacks = causeChain(error).map((link) => (link instanceof Error ? (link.stack ?? link.message) : String(link)));
  return stacks.join('\nCaused by ');
}
