// The package's public face. Whatever is exported here must keep working, and must load no worker, server or driver.

export * from './http/index.js';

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
