import type { QueryDefinition, SignalDefinition, UpdateDefinition } from '@temporalio/common';
import type { CommandType, CommandTypeThat } from '../../schedule/command.js';
import type { CommandInput } from '../../schedule/input/command-schemas.js';
import { type CommandOptions, type CommandReply, STATUS_QUERY, type WorkflowStatus } from '../../workflows/contract.js';

export type CommandSignal<Type extends CommandTypeThat<'isSignal'>> = SignalDefinition<
  [input?: CommandInput<Type>, options?: CommandOptions],
  Type
>;

/** The input is required even where it is `{}`, because the SDK's `executeUpdate` cannot type an optional one. */
export type CommandUpdate<Type extends CommandType> = UpdateDefinition<
  CommandReply,
  [input: CommandInput<Type>, options?: CommandOptions],
  Type
>;

// These are the values that `defineSignal` and its like return. Importing those could put a second copy of the SDK in a
// merchant's workflow bundle.

function signal<Type extends CommandTypeThat<'isSignal'>>(name: Type): CommandSignal<Type> {
  return { type: 'signal', name } as CommandSignal<Type>;
}

function update<Type extends CommandType>(name: Type): CommandUpdate<Type> {
  return { type: 'update', name } as CommandUpdate<Type>;
}

/** Null until the schedule is recorded. */
export const statusQuery = { type: 'query', name: STATUS_QUERY } as QueryDefinition<WorkflowStatus | null>;

export const pauseSignal = signal('pause');
export const continueSignal = signal('continue');
export const cancelSignal = signal('cancel');

export const pauseUpdate = update('pause');
export const continueUpdate = update('continue');
export const cancelUpdate = update('cancel');
export const withdrawUpdate = update('withdraw');
export const skipUpdate = update('skip');
export const settleUpdate = update('settle');
export const retryUpdate = update('retry');
export const updateUpdate = update('update');
export const resolveUpdate = update('resolve');
export const captureUpdate = update('capture');
export const voidUpdate = update('void');
export const refundUpdate = update('refund');
export const dismissUpdate = update('dismiss');
