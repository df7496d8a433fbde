// The package's public face. Whatever is exported here must keep working, and must load no worker, server or driver.

export { EpisodicClient } from './http/episodic-client.js';
export { EpisodicRequestError } from './http/request-error.js';
export type { ClientOptions } from './http/transport.js';
export { EpisodicError, type ErrorCode } from './errors.js';

export type { Delivery, DeliveryFilter, Erasure, GatewayInfo, ResumedGateway, WebhookBody } from './admin-resources.js';
export type { PreviewOptions, PreviewRequest, SimulationRequest } from './dry-run-resources.js';
export type { ImportedRequest, ImportReply, ImportResult } from './import-resources.js';
export type {
  EpisodeFilter,
  EventFilter,
  PageOptions,
  ScheduleFilter,
  ScheduleOperations,
  WriteOptions,
} from './operations.js';
export type {
  Attempt,
  CommandResult,
  CreatedSchedule,
  Episode,
  FollowUp,
  Page,
  Schedule,
  ScheduleEvent,
} from './resources.js';
export type { CommandType } from '../schedule/command.js';
export type { CommandInput } from '../schedule/input/command-schemas.js';
export type { DefinitionJson as ScheduleDefinition } from '../schedule/input/definition-schema.js';
export type { ScheduleRequest } from '../schedule/input/request-schema.js';
export type { FaultCode, InputFault } from '../schedule/invalid-input.js';
export type { Preview } from '../schedule/preview.js';
export type { Simulation } from '../schedule/simulate.js';
export type { EpisodeStatus, EventType, Outcome, ScheduleStatus } from '../schedule/vocabulary.js';

// For starting, signalling and querying a schedule with a Temporal client of your own.
export { createDataConverter, parseEncryptionKeys } from './encryption.js';
export {
  type CommandOptions,
  type CommandReply,
  DEFAULT_TASK_QUEUE,
  SIGNAL_COMMANDS,
  STATUS_QUERY,
  WORKFLOW_TYPE,
  workflowIdOf,
  type WorkflowStatus,
} from '../workflows/contract.js';
export type { Forecast, ForecastOptions, Overview, OverviewOptions } from './report-resources.js';
