import { z } from 'zod';
import { brokenReason, MachineFailedError } from '../ledger/schedules/broken.js';
import { fingerprintOf } from '../ledger/reference.js';
import type { Cause, ScheduleTransaction } from '../ledger/schedules/schedule-transaction.js';
import type { Instant } from '../schedule/civil-date.js';
import { type Command, COMMAND_TYPES, type CommandType } from '../schedule/command.js';
import { redactCardNumbers } from '../schedule/input/card-number.js';
import { commandReason, parseCommand } from '../schedule/input/command.js';
import { canonicalJson } from '../schedule/input/json.js';
import { quote } from '../schedule/text/quote.js';
import { InvalidInputError } from '../schedule/invalid-input.js';
import { CommandRefusedError, NoSuchEpisodeError } from '../schedule/machine/refusal.js';
import { type Effects, isCardCheck } from '../schedule/machine/state.js';
import { type CommandAccepted, type CommandRefusal, SIGNAL_COMMANDS } from '../workflows/contract.js';
import type { Message } from '../workflows/inbox.js';
import { withAssessment } from './assessment.js';
import type { ActivityContext } from './context.js';
import { checkCommandAgainstGateway, instrumentOf } from './registration.js';
import { resolve, type ResolvedAttempt } from './resolution.js';

export type CommandMessage = Omit<Message, 'answer'>;
export type CommandDecision = { accepted: CommandAccepted } | { refusal: CommandRefusal };

const label = z.string().regex(/^[^\p{Cc}\p{Cs}]{1,300}$/u);
const optionsSchema = z.object({
  key: label.optional(),
  actor: label.optional(),
  sentAt: z.number().optional(),
  expiresAt: z.number().optional(),
});

class KeyReusedError extends Error {}

class RefusedBeforeError extends Error {
  constructor(readonly refusal: CommandRefusal) {
    super(refusal.message);
  }
}

/** Release 0.1.0 kept no `type`. */
type KeptRefusal = Partial<CommandRefusal> & { message: string; sentAt: Instant };

/** Hashed, because a caller's key can hold personal details and is kept for ever. */
export function commandReceiptKey(idempotencyKey: string): string {
  return `command/${fingerprintOf(idempotencyKey)}`;
}

/**
 * Obeys or refuses one command, inside the schedule's transaction. By the time this commits, the ledger denies the
 * permit for anything that the command called off.
 */
export async function obeyCommand(
  context: Pick<ActivityContext, 'gateways'> & Partial<Pick<ActivityContext, 'logger'>>,
  transaction: ScheduleTransaction,
  message: CommandMessage,
  { now, ledgerWasBehind, resolved }: { now: Instant; ledgerWasBehind: boolean; resolved?: ResolvedAttempt },
): Promise<CommandDecision> {
  const { via, name, input, defaultKey } = message;
  const options = optionsSchema.safeParse(message.options ?? {});
  const { key = defaultKey, actor = via, sentAt = 0, expiresAt = Infinity } = options.data ?? {};
  const cause = { actor, now, note: commandReason(input) };
  try {
    const type = (via === 'signal' ? SIGNAL_COMMANDS : COMMAND_TYPES).find((known) => known === name);
    if (type === undefined) {
      throw InvalidInputError.at('', `${quote(name)} is not a signal; use ${SIGNAL_COMMANDS.join(', ')}`);
    }
    if (!options.success)
      throw InvalidInputError.at('', 'the second argument must be { key?, actor?, sentAt?, expiresAt? }');
    refuseDryRun(message.options);
    const command = parseCommand(type, input, transaction.state.terms);

    const fingerprint = commandFingerprint(type, input);
    const receiptKey = commandReceiptKey(key);
    const earlier = await earlierAnswer(transaction, key, fingerprint);
    if (earlier !== undefined) return { accepted: earlier };

    if (Date.now() > expiresAt) throw new CommandRefusedError('The command arrived after its caller stopped waiting.');
    const delivery = { receiptKey: `refused/${fingerprintOf(key + fingerprint)}`, sentAt, now };
    const accepted = await unlessRefusedBefore(transaction, delivery, () => {
      if (!ledgerWasBehind || type === 'cancel')
        return carryOut(context, transaction, command, cause, { resolved, isHeard: via === 'update' });
      throw new CommandRefusedError(
        'The ledger was restored from a backup, so the schedule is suspended. Review it first.',
      );
    });
    // An update is not in history until its workflow task completes, and that task can be lost after this commits.
    if (via === 'update') transaction.markNeedsRefresh();
    await transaction.keepReceipt(receiptKey, { fingerprint, result: accepted }, now);
    return { accepted };
  } catch (error) {
    const refusal = refusalFor(error);
    if (refusal.type === 'Broken') {
      context.logger?.error({ err: error, scheduleId: transaction.state.id }, 'command failed');
      await transaction.markBroken(error, now);
    }
    if (via === 'signal') await recordIgnoredSignal(transaction, message, refusal, cause);
    return { refusal };
  }
}

/**
 * What `obeyCommand` would answer, by the same steps and with the same refusals. The caller must give a transaction
 * that is never flushed. No receipt is kept, so the key stays unused.
 */
export async function rehearseCommand(
  context: Pick<ActivityContext, 'gateways'>,
  scratch: ScheduleTransaction,
  { type, input, key }: { type: CommandType; input: unknown; key: string | undefined },
  cause: Cause,
): Promise<CommandDecision> {
  try {
    const command = parseCommand(type, input, scratch.state.terms);
    const earlier = key === undefined ? undefined : await earlierAnswer(scratch, key, commandFingerprint(type, input));
    if (earlier !== undefined) return { accepted: earlier };
    return { accepted: await carryOut(context, scratch, command, cause, { isHeard: true }) };
  } catch (error) {
    return { refusal: refusalFor(error) };
  }
}

/** Other unknown options are ignored, but whoever sends this one believes that nothing will change. */
function refuseDryRun(options: unknown): void {
  const asked = Object.entries(options ?? {}).some(([name, value]) => /^dry/i.test(name) && value !== false);
  if (asked)
    throw InvalidInputError.at('dryRun', 'is not taken through Temporal, which records every message; use the API');
}

function commandFingerprint(type: CommandType, input: unknown): string {
  return fingerprintOf(canonicalJson([type, input ?? {}]));
}

async function earlierAnswer(
  transaction: ScheduleTransaction,
  key: string,
  fingerprint: string,
): Promise<CommandAccepted | undefined> {
  const receipt = await transaction.receipt(commandReceiptKey(key));
  if (receipt !== undefined && receipt.fingerprint !== fingerprint) throw new KeyReusedError();
  return receipt?.result as CommandAccepted | undefined;
}

/** A signal's sender hears no answer, so it is spared the cost of the assessment. */
async function carryOut(
  context: Pick<ActivityContext, 'gateways'>,
  transaction: ScheduleTransaction,
  given: Command,
  cause: Cause,
  { resolved, isHeard }: { resolved?: ResolvedAttempt; isHeard: boolean },
): Promise<CommandAccepted> {
  const command = await withCopiedInstrument(transaction, given);
  const obey = (): Promise<CommandAccepted> => apply(context, transaction, command, cause, resolved);
  return isHeard ? withAssessment(context.gateways, transaction, command, cause.now, obey) : obey();
}

async function withCopiedInstrument({ db, state }: ScheduleTransaction, command: Command): Promise<Command> {
  if (command.type !== 'update' || command.changes.instrumentFrom === undefined) return command;
  const instrument = await instrumentOf(db, command.changes.instrumentFrom, state.terms.gateway);
  return { ...command, changes: { ...command.changes, instrument } };
}

/**
 * A command can be delivered again after it was refused: by a workflow task that is late or repeated, or by a frozen
 * worker. It must not be obeyed then, just because the schedule has moved on. Only one sent later is judged afresh.
 */
async function unlessRefusedBefore<Value>(
  transaction: ScheduleTransaction,
  { receiptKey, sentAt, now }: { receiptKey: string; sentAt: Instant; now: Instant },
  obey: () => Promise<Value>,
): Promise<Value> {
  const earlier = (await transaction.receipt(receiptKey))?.result as KeptRefusal | undefined;
  if (earlier !== undefined && sentAt <= earlier.sentAt) {
    const { type = 'CommandRefused', message, faults } = earlier;
    throw new RefusedBeforeError({ type, message, faults });
  }
  try {
    return await obey();
  } catch (error) {
    const refusal = refusalFor(error);
    if (refusal.type !== 'Broken') {
      await transaction.keepReceipt(receiptKey, { fingerprint: '', result: { ...refusal, sentAt } }, now);
    }
    throw error;
  }
}

async function apply(
  { gateways }: Pick<ActivityContext, 'gateways'>,
  transaction: ScheduleTransaction,
  command: Command,
  cause: Cause,
  resolved?: ResolvedAttempt,
): Promise<CommandAccepted> {
  const before = transaction.state;
  if (command.type === 'resolve') return acceptance(transaction, await resolve(transaction, command, cause, resolved));
  const effects = await transaction.apply({ type: 'command', command }, cause, ({ state }) =>
    checkCommandAgainstGateway(gateways, command, before, state),
  );
  return acceptance(transaction, effects);
}

function acceptance(transaction: ScheduleTransaction, effects: Effects): CommandAccepted {
  const queued = effects.operations.find(({ status }) => status === 'QUEUED');
  return {
    operation: queued && { type: queued.type, episode: queued.episode, number: queued.number },
    inFlight: transaction.state.operations
      .filter(({ status }) => status === 'SENT' || status === 'PENDING' || status === 'UNKNOWN')
      .filter((operation) => !isCardCheck(operation))
      .map(({ type, episode, number }) => ({ type, episode, number }))
      .map((key) => ({ ...key, reference: transaction.referenceOf(key) })),
  };
}

/** Anything else is a fault in the database, and is thrown on so that the activity is tried again. */
function refusalFor(error: unknown): CommandRefusal {
  if (error instanceof RefusedBeforeError) return error.refusal;
  if (error instanceof InvalidInputError) return { type: 'InvalidInput', message: error.message, faults: error.faults };
  if (error instanceof CommandRefusedError) return { type: 'CommandRefused', message: error.message };
  if (error instanceof NoSuchEpisodeError) return { type: 'NotFound', message: error.message };
  if (error instanceof KeyReusedError) {
    return { type: 'KeyReused', message: 'That idempotency key was used for another command. Use a new key.' };
  }
  if (error instanceof MachineFailedError)
    return { type: 'Broken', message: `${error.message} ${brokenReason(error)}` };
  throw error;
}

/** A signal has no caller to tell, so its refusal goes into the event log, once however often the activity repeats. */
async function recordIgnoredSignal(
  transaction: ScheduleTransaction,
  { name, defaultKey }: CommandMessage,
  refusal: CommandRefusal,
  cause: Cause,
): Promise<void> {
  if (!(await transaction.once(`ignored/${fingerprintOf(defaultKey)}`, cause.now))) return;
  const data = { signal: redactCardNumbers(name.slice(0, 50)), reason: redactCardNumbers(refusal.message) };
  transaction.record({ type: 'schedule.signal_ignored', data }, cause);
}
