import type { ThrottledGateway } from '../activities/throttled-gateway.js';
import { checkAgainstGateway } from '../activities/registration.js';
import { EpisodicError } from '../client/errors.js';
import { MAX_PAGE_SIZE } from '../client/operations.js';
import type { Attempt, CommandResult, Episode, Schedule } from '../client/resources.js';
import { unavailable, withPublicErrors } from '../service/failures.js';
import type { ScheduleService } from '../service/schedule-service.js';
import { listCustomerIds } from '../ledger/schedules/serial-numbers.js';
import type { Ledger } from '../ledger/ledger.js';
import { findOperations } from '../ledger/schedules/queries.js';
import { fingerprintOf, referenceOf } from '../ledger/reference.js';
import type { CommandType } from '../schedule/command.js';
import { quote } from '../schedule/text/quote.js';
import { parseRequest } from '../schedule/input/request.js';
import { InvalidInputError } from '../schedule/invalid-input.js';
import { createSchedule } from '../schedule/machine/creation.js';
import { nextAttempt } from '../schedule/machine/outlook.js';
import type { ScheduleState } from '../schedule/machine/state.js';
import { formatAmount } from '../schedule/money.js';
import type { Instrument } from '../schedule/terms.js';
import type { Dialect } from './dialects.js';
import type { Payment } from './payment.js';
import { type FieldNames, type NativeRequest, renameFaults } from './translation.js';
import { findSlot, type RequestKey, type Slot } from './request-keys.js';

export interface Creation {
  /** Ways to put one request, fullest first, since gateways differ in what they take. The first that fits is used. */
  forms: NativeRequest[];
  fieldNames: FieldNames;
  /** The request may have an initial payment and no later one. Default false. */
  paymentOnly?: boolean;
}

function isCharging(state: ScheduleState): boolean {
  if (state.operations.length === 0) return (nextAttempt(state)?.at ?? Infinity) <= Date.now();
  return state.operations.some(({ status }) => status === 'QUEUED' || status === 'SENT');
}

/** The service as one vendor's routes use it. Its schedules are those whose ids start with the vendor's name. */
export class VendorSchedules {
  readonly ledger: Ledger;
  readonly idPrefix: string;
  private readonly throttled: ThrottledGateway;
  private readonly actor: string;

  /** @throws InvalidInputError if the gateway is not configured. */
  constructor(
    readonly service: ScheduleService,
    vendor: Dialect,
    gateway: string,
  ) {
    const throttled = service.gateways.get(gateway);
    if (throttled === undefined) {
      const names = [...service.gateways.keys()].join(', ');
      throw InvalidInputError.at(
        `compat.${vendor}.gateway`,
        `${quote(gateway)} is not configured; use one of ${names}`,
      );
    }
    this.throttled = throttled;
    this.ledger = service.ledger;
    this.idPrefix = `${vendor}:`;
    this.actor = `compat:${vendor}`;
  }

  get canReadOriginals(): boolean {
    return this.throttled.gateway.readOriginal !== undefined;
  }

  /** By its native id. */
  async find(id: string): Promise<Schedule | undefined> {
    if (!id.startsWith(this.idPrefix)) return undefined;
    try {
      return await this.service.get(id);
    } catch (error) {
      if (error instanceof EpisodicError && error.code === 'not_found') return undefined;
      throw error;
    }
  }

  /** Newest first. */
  async *ofCustomer(reference: string): AsyncGenerator<Schedule> {
    for (const id of await listCustomerIds(this.ledger, this.idPrefix, reference)) yield await this.service.get(id);
  }

  async slot(key: RequestKey, vendorIdOf: (digest: string) => string): Promise<Slot> {
    return findSlot(this.ledger, key, (digest) => this.idPrefix + vendorIdOf(digest));
  }

  /**
   * The form that creation would accept. Nothing is written.
   * @throws InvalidInputError in the vendor's names, about the form that came nearest.
   */
  fit({ forms, fieldNames, paymentOnly }: Creation): object {
    let nearest: InvalidInputError | undefined;
    for (const form of forms) {
      const request = { gateway: this.throttled.name, ...form };
      try {
        const { state } = createSchedule('', parseRequest(request, { paymentOnly }).terms, Date.now());
        checkAgainstGateway(this.service.gateways, state.terms);
        return request;
      } catch (error) {
        if (!(error instanceof InvalidInputError)) throw error;
        if (error.faults.length < (nearest?.faults.length ?? Infinity)) nearest = error;
      }
    }
    throw renameFaults(nearest?.faults ?? [], fieldNames);
  }

  /** Returns false if another copy of the request got there first. A declined initial payment is no error. */
  async create({ id, idempotencyKey }: Pick<Slot, 'id' | 'idempotencyKey'>, creation: Creation): Promise<boolean> {
    const options = { ...this.acting(idempotencyKey), paymentOnly: creation.paymentOnly };
    try {
      return (await this.service.create({ ...this.fit(creation), id }, options)).created;
    } catch (error) {
      if (!(error instanceof EpisodicError)) throw error;
      if (error.code === 'initial_payment_failed') return true;
      if (error.code === 'id_taken') return false;
      throw error.code === 'invalid_input' ? renameFaults(error.faults, creation.fieldNames) : error;
    }
  }

  async command(
    id: string,
    type: CommandType,
    input: object = {},
    { fieldNames = {}, idempotencyKey }: { fieldNames?: FieldNames; idempotencyKey?: string } = {},
  ): Promise<CommandResult> {
    try {
      return await this.service.command(id, type, input, this.acting(idempotencyKey));
    } catch (error) {
      const isInvalid = error instanceof EpisodicError && error.code === 'invalid_input';
      throw isInvalid ? renameFaults(error.faults, fieldNames) : error;
    }
  }

  /** Gives what is due now a little while to be charged, since vendors answer with the outcome. */
  async awaitCharges(id: string): Promise<Schedule> {
    await withPublicErrors(() => this.service.awaitOutcome(id, isCharging));
    return this.service.get(id);
  }

  /** The payment that a request asked for, once it has had time to be made. */
  async awaitPayment(id: string): Promise<Payment> {
    const schedule = await this.awaitCharges(id);
    // The caller is told that a payment which the gateway rejected has failed, so nobody may send it later.
    if (schedule.metadata.paymentOnly !== undefined && schedule.statusReason === 'INVALID_REQUEST') {
      await this.command(id, 'cancel', {}, { idempotencyKey: 'rejected' });
    }
    return this.firstPayment(id);
  }

  async firstPayment(id: string): Promise<Payment> {
    const [episode] = (await this.service.episodes(id, { limit: 1, upcoming: 1 })).data;
    if (episode === undefined) throw new Error(`Schedule ${id} has no episode.`);
    return this.payment(await this.service.get(id), episode, episode.attempts.at(-1));
  }

  payment(schedule: Schedule, episode: Episode, attempt: Attempt | undefined): Payment {
    const firstAttempt = { type: 'CHARGE', episode: episode.index, number: 1 } as const;
    const id = attempt?.gatewayId ?? attempt?.reference ?? referenceOf(this.ledger.identity, schedule.id, firstAttempt);
    return { id, schedule, episode, attempt };
  }

  /** By the gateway's id or by our reference. */
  async findPayment(id: string): Promise<Payment | undefined> {
    const operations = await findOperations(this.ledger, this.throttled.name, { reference: id, gatewayId: id });
    const charge = operations.find(({ operation }) => operation.type === 'CHARGE');
    return charge && this.paymentAt(charge.scheduleId, charge.operation.episode, charge.operation.number);
  }

  /** Without a number, the attempt that paid the episode. */
  async paymentAt(id: string, index: number, attemptNumber?: number): Promise<Payment | undefined> {
    const episode = await this.service.episode(id, index);
    const attempt = episode?.attempts.findLast(({ number, outcome }) =>
      attemptNumber === undefined ? outcome === 'PAID' : number === attemptNumber,
    );
    const schedule = await this.find(id);
    return schedule && episode && attempt && this.payment(schedule, episode, attempt);
  }

  /** From episode 1: all that have begun, and then `upcoming` more. */
  async episodes(id: string, upcoming: number): Promise<Episode[]> {
    const episodes: Episode[] = [];
    for (let cursor: string | null = '1'; cursor !== null;) {
      const page = await this.service.episodes(id, { cursor, limit: MAX_PAGE_SIZE, upcoming });
      episodes.push(...page.data);
      cursor = page.nextCursor;
    }
    return episodes;
  }

  /** The money of a transaction that was made at the gateway itself, if the gateway can say. */
  async readOriginal(instrument: Instrument): Promise<{ amount: string; currency: string } | undefined> {
    if (!this.canReadOriginals) return undefined;
    try {
      await this.throttled.takeTurn('lookUp');
      const original = await this.throttled.gateway.readOriginal?.(instrument);
      return original && { amount: formatAmount(original.amountMinor, original.currency), currency: original.currency };
    } catch (error) {
      throw unavailable('The gateway did not give the original transaction. Nothing was changed.', error);
    }
  }

  private acting(key: string | undefined): { actor: string; idempotencyKey?: string } {
    return { actor: this.actor, idempotencyKey: key === undefined ? undefined : this.idPrefix + fingerprintOf(key) };
  }
}
