import { COMMANDS, type CommandType } from '../../schedule/command.js';
import type { CommandInput } from '../../schedule/input/command-schemas.js';
import type { ScheduleRequest } from '../../schedule/input/request-schema.js';
import type { Preview } from '../../schedule/preview.js';
import type { Simulation } from '../../schedule/simulate.js';
import type { Delivery, DeliveryFilter, Erasure, GatewayInfo, ResumedGateway } from '../admin-resources.js';
import type { PreviewOptions, PreviewRequest, SimulationRequest } from '../dry-run-resources.js';
import type { ImportedRequest, ImportReply } from '../import-resources.js';
import type { CustomerLink, LinkRequest, RevokedLinks } from '../link-resources.js';
import type {
  CommandWriteOptions,
  EpisodeFilter,
  EventFilter,
  PageOptions,
  ScheduleFilter,
  ScheduleOperations,
  WriteOptions,
} from '../operations.js';
import type { PaymentFilter, PaymentPage } from '../payment-resources.js';
import type { Forecast, ForecastOptions, Overview, OverviewOptions } from '../report-resources.js';
import type { CommandResult, CreatedSchedule, Episode, Page, Schedule, ScheduleEvent } from '../resources.js';
import { pathPart } from './encoding.js';
import { type ClientOptions, Transport } from './transport.js';

/** Episodic's HTTP API. Every failure is an `EpisodicError`, and every write carries an idempotency key. */
export class EpisodicClient implements ScheduleOperations, Record<CommandType, unknown> {
  readonly #transport: Transport;

  constructor(options: ClientOptions) {
    this.#transport = new Transport(options);
  }

  async create(request: ScheduleRequest, options: WriteOptions = {}): Promise<CreatedSchedule> {
    return this.#transport.send({ method: 'POST', path: '/schedules', body: request, write: options });
  }

  /** Creates up to 100 running plans, each with the commands that say where it stands. A refusal is in its result. */
  async importSchedules(schedules: ImportedRequest[]): Promise<ImportReply> {
    return this.#transport.send({ method: 'POST', path: '/imports', body: { schedules }, write: {} });
  }

  async get(id: string): Promise<Schedule> {
    return this.#transport.send({ method: 'GET', path: schedulePath(id) });
  }

  async list(filter?: ScheduleFilter): Promise<Page<Schedule>> {
    return this.#transport.send({ method: 'GET', path: '/schedules', query: filter });
  }

  /** Past episodes, then coming ones. */
  async episodes(id: string, filter?: EpisodeFilter): Promise<Page<Episode>> {
    return this.#transport.send({ method: 'GET', path: `${schedulePath(id)}/episodes`, query: filter });
  }

  async events(filter?: EventFilter): Promise<Page<ScheduleEvent>> {
    return this.#transport.send({ method: 'GET', path: '/events', query: filter });
  }

  /** Every page of `list`, fetched as it is needed. */
  allSchedules(filter: ScheduleFilter = {}): AsyncGenerator<Schedule, void> {
    return everyItem(filter, (page) => this.list(page));
  }

  allEpisodes(id: string, filter: EpisodeFilter = {}): AsyncGenerator<Episode, void> {
    return everyItem(filter, (page) => this.episodes(id, page));
  }

  allEvents(filter: EventFilter = {}): AsyncGenerator<ScheduleEvent, void> {
    return everyItem(filter, (page) => this.events(page));
  }

  /** Any command by its name. */
  async command<Type extends CommandType>(
    id: string,
    type: Type,
    input: CommandInput<Type>,
    { dryRun, ...write }: CommandWriteOptions = {},
  ): Promise<CommandResult> {
    // Any value but false is sent for the server to judge, so that a doubtful one never makes the command real.
    const request = { query: { dryRun: dryRun === false ? undefined : dryRun }, body: input, write };
    const path = schedulePath(id);
    if (type === 'update') return this.#transport.send({ method: 'PATCH', path, ...request });
    const { episode } = (input as { episode?: unknown } | undefined) ?? {};
    // A name that this version does not know is left for the server to judge.
    const takesEpisode = type in COMMANDS && COMMANDS[type].takesEpisode;
    const subject = takesEpisode ? `${path}/episodes/${pathPart('episode', episode)}` : path;
    const commandPath = `${subject}/${pathPart('type', type)}`;
    return this.#transport.send({ method: 'POST', path: commandPath, ...request });
  }

  /** Stops automatic attempts, retries included. */
  pause(id: string, input: CommandInput<'pause'> = {}, options?: CommandWriteOptions): Promise<CommandResult> {
    return this.command(id, 'pause', input, options);
  }

  /** Continues a paused or suspended schedule. */
  continue(id: string, input: CommandInput<'continue'> = {}, options?: CommandWriteOptions): Promise<CommandResult> {
    return this.command(id, 'continue', input, options);
  }

  /** Final, unless it is booked with `on`. A charge that had already left is named in the result's `inFlight`. */
  cancel(id: string, input: CommandInput<'cancel'> = {}, options?: CommandWriteOptions): Promise<CommandResult> {
    return this.command(id, 'cancel', input, options);
  }

  /** Changes the instrument, price, dates, definition or customer details. It never reaches back. */
  update(id: string, input: CommandInput<'update'>, options?: CommandWriteOptions): Promise<CommandResult> {
    return this.command(id, 'update', input, options);
  }

  /** Clears an alert that a person has dealt with. */
  dismiss(id: string, input: CommandInput<'dismiss'> = {}, options?: CommandWriteOptions): Promise<CommandResult> {
    return this.command(id, 'dismiss', input, options);
  }

  /** Calls off a booked cancellation, pause or price. With no `change`, all of them. */
  withdraw(id: string, input: CommandInput<'withdraw'> = {}, options?: CommandWriteOptions): Promise<CommandResult> {
    return this.command(id, 'withdraw', input, options);
  }

  /** Records that an episode was paid outside, in whole or part. */
  settle(id: string, input: CommandInput<'settle'>, options?: CommandWriteOptions): Promise<CommandResult> {
    return this.command(id, 'settle', input, options);
  }

  /** Waives an episode, or writes off a failed one. */
  skip(id: string, input: CommandInput<'skip'>, options?: CommandWriteOptions): Promise<CommandResult> {
    return this.command(id, 'skip', input, options);
  }

  /** Makes one attempt now. A decline is no error: read the result's `episode`. */
  retry(id: string, input: CommandInput<'retry'>, options?: CommandWriteOptions): Promise<CommandResult> {
    return this.command(id, 'retry', input, options);
  }

  /** States what became of an unknown or pending attempt. */
  resolve(id: string, input: CommandInput<'resolve'>, options?: CommandWriteOptions): Promise<CommandResult> {
    return this.command(id, 'resolve', input, options);
  }

  /** Takes an authorised payment. */
  capture(id: string, input: CommandInput<'capture'>, options?: CommandWriteOptions): Promise<CommandResult> {
    return this.command(id, 'capture', input, options);
  }

  /** Releases an authorised payment, and skips its episode. */
  void(id: string, input: CommandInput<'void'>, options?: CommandWriteOptions): Promise<CommandResult> {
    return this.command(id, 'void', input, options);
  }

  /** With no `amount`, refunds all that is left. The gateway's answer is in the result's `episode.refunds`. */
  refund(id: string, input: CommandInput<'refund'>, options?: CommandWriteOptions): Promise<CommandResult> {
    return this.command(id, 'refund', input, options);
  }

  /** A link to the page where the customer can pay what is owed and replace their card. */
  async createLink(id: string, request: LinkRequest = {}): Promise<CustomerLink> {
    return this.#transport.send({ method: 'POST', path: `${schedulePath(id)}/links`, body: request, write: {} });
  }

  /** Ends every link that the schedule has been given, those in emails too. */
  async revokeLinks(id: string): Promise<RevokedLinks> {
    return this.#transport.send({ method: 'DELETE', path: `${schedulePath(id)}/links`, write: {} });
  }

  /** Charges, refunds, chargebacks, returns and outside payments, oldest first. The first page has the totals. */
  async payments(filter?: PaymentFilter): Promise<PaymentPage> {
    return this.#transport.send({ method: 'GET', path: '/payments', query: filter });
  }

  /** What was collected, failed, recovered and refunded, for each currency. */
  async overview(options?: OverviewOptions): Promise<Overview> {
    return this.#transport.send({ method: 'GET', path: '/reports/overview', query: options });
  }

  /** What falls due in the coming days, for each currency. */
  async forecast(options?: ForecastOptions): Promise<Forecast> {
    return this.#transport.send({ method: 'GET', path: '/reports/forecast', query: options });
  }

  /** The episodes that a request would give. Creates nothing. */
  async preview(request: PreviewRequest, options?: PreviewOptions): Promise<Preview> {
    return this.#transport.send({ method: 'POST', path: '/preview', query: options, body: request });
  }

  /** Plays declines and commands through the state machine. Creates nothing. */
  async simulate(scenario: SimulationRequest): Promise<Simulation> {
    return this.#transport.send({ method: 'POST', path: '/simulate', body: scenario });
  }

  /** Newest first. */
  async webhookDeliveries(filter?: DeliveryFilter): Promise<Page<Delivery>> {
    return this.#transport.send({ method: 'GET', path: '/webhook-deliveries', query: filter });
  }

  allWebhookDeliveries(filter: DeliveryFilter = {}): AsyncGenerator<Delivery, void> {
    return everyItem(filter, (page) => this.webhookDeliveries(page));
  }

  /** Sends a delivery again, under the same `webhook-id`. */
  async resendWebhook(deliveryId: string): Promise<Delivery> {
    const path = `/webhook-deliveries/${pathPart('deliveryId', deliveryId)}/resend`;
    return this.#transport.send({ method: 'POST', path, write: {} });
  }

  /** Every configured gateway with its health, in one page. */
  async gateways(): Promise<Page<GatewayInfo>> {
    return this.#transport.send({ method: 'GET', path: '/gateways' });
  }

  /** Lifts the halt that rejected credentials put on a gateway. */
  async resumeGateway(name: string): Promise<ResumedGateway> {
    return this.#transport.send({ method: 'POST', path: `/gateways/${pathPart('name', name)}/resume`, write: {} });
  }

  /** Erases the personal details in all of a customer's schedules, which must have ended. It cannot be undone. */
  async eraseCustomer(reference: string): Promise<Erasure> {
    const path = `/customers/${pathPart('reference', reference)}/erase`;
    return this.#transport.send({ method: 'POST', path, write: {} });
  }

  /** As `eraseCustomer`, for one ended schedule. It reaches a customer who was given no reference. */
  async eraseSchedule(id: string): Promise<Erasure> {
    return this.#transport.send({ method: 'POST', path: `${schedulePath(id)}/erase`, write: {} });
  }

  /** Deletes an ended schedule's stored card, at its gateway and in the ledger. */
  async deleteInstrument(id: string): Promise<Schedule> {
    return this.#transport.send({ method: 'DELETE', path: `${schedulePath(id)}/instrument`, write: {} });
  }
}

function schedulePath(id: string): string {
  return `/schedules/${pathPart('id', id)}`;
}

async function* everyItem<Filter extends PageOptions, Item>(
  filter: Filter,
  fetchPage: (filter: Filter) => Promise<Page<Item>>,
): AsyncGenerator<Item, void> {
  let { cursor } = filter;
  do {
    const { data, nextCursor } = await fetchPage({ ...filter, cursor });
    yield* data;
    cursor = nextCursor ?? undefined;
  } while (cursor !== undefined);
}
