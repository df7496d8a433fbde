// The HTTP client and its types: all of `episodic-client`, and most of `episodic`. It must load no package.

export { EpisodicClient } from './episodic-client.js';
export { EpisodicRequestError } from './request-error.js';
export type { ClientOptions } from './transport.js';
export { EpisodicError, type ErrorCode } from '../errors.js';

export type { Delivery, DeliveryFilter, Erasure, GatewayInfo, ResumedGateway } from '../admin-resources.js';
export type { PreviewOptions, PreviewRequest, SimulationRequest } from '../dry-run-resources.js';
export type { ImportedRequest, ImportReply, ImportResult } from '../import-resources.js';
export type { CustomerLink, LinkRequest, RevokedLinks } from '../link-resources.js';
export type {
  CommandWriteOptions,
  EpisodeFilter,
  EventFilter,
  PageOptions,
  ScheduleFilter,
  ScheduleOperations,
  WriteOptions,
} from '../operations.js';
export type {
  Attempt,
  CommandResult,
  CreatedSchedule,
  Episode,
  FollowUp,
  Page,
  Schedule,
  ScheduleEvent,
} from '../resources.js';
export type { Balance } from '../../schedule/balance/balance.js';
export type { Impact } from '../../schedule/balance/impact.js';
export type { CommandType, PlannedChange } from '../../schedule/command.js';
export type { CommandInput } from '../../schedule/input/command-schemas.js';
export type { DefinitionJson as ScheduleDefinition } from '../../schedule/input/definition-schema.js';
export type { ScheduleRequest } from '../../schedule/input/request-schema.js';
export type { FaultCode, InputFault } from '../../schedule/invalid-input.js';
export type { Preview } from '../../schedule/preview.js';
export type { Simulation } from '../../schedule/simulate.js';
export type { EpisodeStatus, EventType, Outcome, ScheduleStatus } from '../../schedule/vocabulary.js';
export type { Payment, PaymentFilter, PaymentPage, PaymentTotals } from '../payment-resources.js';
export type { Forecast, ForecastOptions, Overview, OverviewOptions } from '../report-resources.js';
export type { EventData, WebhookBody } from '../webhook-events.js';
