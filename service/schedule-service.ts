import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { IDEMPOTENCY_KEY } from '../schedule/input/limits.js';
import { recordNotice } from './callbacks.js';
import type { ThrottledGateway, ThrottledGateways } from '../activities/throttled-gateway.js';
import { IdTakenError, type Registered, registerSchedule } from '../activities/registration.js';
import type { CallbackNotice } from '../gateways/gateway.js';
import { claimCreationKey } from '../ledger/schedules/creation-keys.js';
import type { Ledger } from '../ledger/ledger.js';
import type { StoredSchedule } from '../ledger/schedules/records.js';
import { fingerprintOf, referenceOf } from '../ledger/reference.js';
import { type Instant, MINUTE_MS, SECOND_MS } from '../schedule/civil-date.js';
import type { CommandType } from '../schedule/command.js';
import { parseCommand } from '../schedule/input/command.js';
import { type ParsedRequest, parseRequest } from '../schedule/input/request.js';
import { InvalidInputError } from '../schedule/invalid-input.js';
import type { ScheduleState } from '../schedule/machine/state.js';
import { bindLedger, WrongLedgerError } from './ledger-binding.js';
import { startNewWorkflow, refreshWorkflow, type TemporalTarget } from './workflow-starter.js';
import type { CommandOptions } from '../workflows/contract.js';
import { EpisodicError } from '../client/errors.js';
import type { CommandWriteOptions, ScheduleOperations, WriteOptions } from '../client/operations.js';
import type { CommandResult, CreatedSchedule } from '../client/resources.js';
import { sendCommand } from './command-sender.js';
import { dryRunCommand } from './dry-run.js';
import { refusalIn, withPublicErrors, unavailable } from './failures.js';
import { ScheduleReader } from './reader.js';

/** Allows for the difference between this host's clock and a worker's. */
const EXPIRY_GRACE_MS = MINUTE_MS;
const OUTCOME_POLL_MS = 50;
/** For how long a successful check of Temporal stands for the creations that follow it. */
const REACHABLE_FOR_MS = SECOND_MS;

export interface ServiceSetup {
  ledger: Ledger;
  gateways: ThrottledGateways;
  temporal: TemporalTarget;
  /** How long a write waits for Temporal and a worker before it fails as `unavailable`. Default 8,000. */
  temporalTimeoutMs?: number;
  /** How long a reply waits for the outcome of a gateway call that it started. Default 10,000. */
  outcomeWaitMs?: number;
  /** The time that schedules live by, which is not this host's on a time-skipping server. Default `Date.now`. */
  clock?: () => Instant;
}

export interface ActingOptions extends WriteOptions {
  /** Who is asking, for the event log. Default `library`. */
  actor?: string;
}

export interface CreateOptions extends ActingOptions {
  /** Lets the request have an `initialPayment` and no `schedule`. For the vendors' routes. Default false. */
  paymentOnly?: boolean;
}

/** The operations themselves, on the ledger and Temporal. The API, the vendors' routes and the console all call this. */
export class ScheduleService extends ScheduleReader implements ScheduleOperations {
  readonly gateways: ThrottledGateways;
  readonly temporal: TemporalTarget;
  private readonly temporalTimeoutMs: number;
  private readonly outcomeWaitMs: number;
  private reachableUntil = 0;

  constructor(setup: ServiceSetup) {
    super(setup.ledger, setup.clock);
    this.gateways = setup.gateways;
    this.temporal = setup.temporal;
    this.temporalTimeoutMs = setup.temporalTimeoutMs ?? 8 * SECOND_MS;
    this.outcomeWaitMs = setup.outcomeWaitMs ?? 10 * SECOND_MS;
  }

  /** Writes the row, starts the workflow, marks the row, then answers. A repeat or a sweep finishes what a crash left. */
  async create(request: unknown, options: CreateOptions = {}): Promise<CreatedSchedule> {
    return withPublicErrors(async () => {
      const { isNew, stored: written, warnings } = await this.register(parseRequest(request, options), options);
      const { id, terms } = written.state;
      if (written.needsRefresh) {
        await this.viaTemporal(() => startNewWorkflow(this.temporal, this.ledger, id, written.version), {
          message: `Schedule "${id}" is recorded, but Temporal did not answer. It will start by itself when Temporal is back.`,
          scheduleId: id,
        });
      }
      const hasInitial = terms.initialPayment !== undefined;
      const stored = hasInitial ? await this.awaitOutcome(id, isCalling(0)) : written;
      const initialPayment = hasInitial ? await this.episodeOf(stored, 0) : null;
      if (stored.state.statusReason === 'INITIAL_PAYMENT_FAILED') {
        const { outcome, code, message } = initialPayment?.attempts.at(-1) ?? {};
        const why = [outcome, code, message].filter((part) => typeof part === 'string').join(', ');
        throw new EpisodicError(
          'initial_payment_failed',
          `The initial payment failed (${why}), so the schedule will not run.`,
          {
            scheduleId: id,
          },
        );
      }
      return { ...(await this.view(stored)), created: isNew, warnings, initialPayment };
    });
  }

  async command(
    id: string,
    type: CommandType,
    input: unknown,
    options: ActingOptions & CommandWriteOptions = {},
  ): Promise<CommandResult> {
    return withPublicErrors(async () => {
      // Checked here as well as by the workflow, so that bad input, and above all a card number, never enters Temporal.
      const command = parseCommand(type, input, (await this.stored(id)).state.terms);
      const named = 'episode' in command ? command.episode : undefined;
      if (options.dryRun === true) {
        return dryRunCommand(this, { id, type, input, key: checkedKey(options), episode: named }, this.clock());
      }
      const commandOptions: CommandOptions = {
        key: checkedKey(options) ?? randomUUID(),
        actor: options.actor ?? 'library',
        sentAt: Date.now(),
        // Stopping late is better than not at all. Anything else could surprise a caller who has given up on it.
        expiresAt:
          type === 'pause' || type === 'cancel' ? undefined : Date.now() + this.temporalTimeoutMs + EXPIRY_GRACE_MS,
      };
      const {
        operation,
        inFlight,
        warnings = [],
        impact = null,
      } = await this.viaTemporal(() => sendCommand(this, { id, type, input: input ?? {}, options: commandOptions }), {
        message: `Temporal did not answer, so the ${type} is not confirmed. Repeat it with the same idempotency key.`,
      });
      const stored =
        operation === undefined ? await this.stored(id) : await this.awaitOutcome(id, isCalling(operation.episode));
      const index = named ?? operation?.episode;
      const episode = index === undefined ? null : await this.episodeOf(stored, index);
      const reference = operation === undefined ? null : referenceOf(this.ledger.identity, id, operation);
      return { ...(await this.view(stored)), dryRun: false, warnings, impact, episode, reference, inFlight };
    });
  }

  /** Records a callback's notices. Once this returns they are safe, whether or not Temporal could be told. */
  async acceptNotices(throttled: ThrottledGateway, notices: CallbackNotice[]): Promise<void> {
    for (const notice of notices) {
      const changed = await recordNotice(this.ledger, throttled, notice, this.clock());
      if (changed === undefined) continue;
      const refresh = (): Promise<void> =>
        refreshWorkflow(this.temporal, this.ledger, changed.state.id, changed.version);
      // The workers' sweep hands over whatever still needs a refresh.
      await this.temporal.client.withDeadline(Date.now() + SECOND_MS, refresh).catch(() => undefined);
    }
  }

  /** Fails as `unavailable` unless Temporal answers, and its namespace belongs to this ledger. */
  async checkTemporal(): Promise<void> {
    if (Date.now() < this.reachableUntil) return;
    await this.viaTemporal(() => bindLedger(this.temporal.client, this.ledger.identity), {
      message: 'Temporal cannot be reached. Nothing was changed.',
    });
    this.reachableUntil = Date.now() + REACHABLE_FOR_MS;
  }

  private async register(parsed: ParsedRequest, options: ActingOptions): Promise<Registered> {
    const key = checkedKey(options);
    const id =
      parsed.id ??
      `sch_${fingerprintOf(key === undefined ? randomUUID() : this.ledger.identity + key)
        .replace(/[-_]/g, '')
        .slice(0, 22)}`;
    const cause = { actor: options.actor ?? 'library', now: this.clock() };
    try {
      return await registerSchedule(this, id, parsed, cause, async () => {
        // A row written now would start later, unknown to a caller who has been told that the call failed.
        await this.checkTemporal();
        if (key !== undefined && !(await claimCreationKey(this.ledger, fingerprintOf(key), id, cause.now)))
          throw keyReused();
      });
    } catch (error) {
      throw error instanceof IdTakenError && parsed.id === undefined ? keyReused() : error;
    }
  }

  private async viaTemporal<Value>(
    call: () => Promise<Value>,
    failure: { message: string; scheduleId?: string },
  ): Promise<Value> {
    try {
      return await this.temporal.client.withDeadline(Date.now() + this.temporalTimeoutMs, call);
    } catch (error) {
      throw (
        refusalIn(error) ??
        unavailable(error instanceof WrongLedgerError ? error.message : failure.message, error, failure.scheduleId)
      );
    }
  }

  /** Gives the gateway a little while to answer. If it takes longer, the reply shows the call as still under way. */
  async awaitOutcome(id: string, isUnderWay: (state: ScheduleState) => boolean): Promise<StoredSchedule> {
    const deadline = Date.now() + this.outcomeWaitMs;
    for (;;) {
      const stored = await this.stored(id);
      if (!isUnderWay(stored.state) || Date.now() >= deadline) return stored;
      await sleep(OUTCOME_POLL_MS);
    }
  }
}

function isCalling(index: number): (state: ScheduleState) => boolean {
  return ({ operations }) =>
    operations.some(({ episode, status }) => episode === index && (status === 'QUEUED' || status === 'SENT'));
}

function checkedKey({ idempotencyKey }: WriteOptions): string | undefined {
  if (idempotencyKey === undefined || IDEMPOTENCY_KEY.test(idempotencyKey)) return idempotencyKey;
  throw InvalidInputError.at('Idempotency-Key', 'is not valid; give 1 to 255 printable ASCII characters');
}

function keyReused(): EpisodicError {
  return new EpisodicError(
    'idempotency_key_reused',
    'That idempotency key was used for another request. Use a new key.',
  );
}
