// `episodic/temporal`. Merchants import it into workflow code, so it must load no package and no Node module.
import type { CommandType, CommandTypeThat } from '../../schedule/command.js';
import type * as messages from './messages.js';

export * from './messages.js';
export { childScheduleOptions, paymentSchedule, scheduleOptions, type ScheduleStartOptions } from './workflow.js';
export type { CommandInput } from '../../schedule/input/command-schemas.js';
export type { ScheduleRequest } from '../../schedule/input/request-schema.js';
export {
  type CommandOptions,
  type CommandReply,
  DEFAULT_TASK_QUEUE,
  workflowIdOf,
  type WorkflowStatus,
} from '../../workflows/contract.js';

type OneForEachCommand = { [Type in CommandType as `${Type}Update`]: messages.CommandUpdate<Type> } & {
  [Type in CommandTypeThat<'isSignal'> as `${Type}Signal`]: messages.CommandSignal<Type>;
};
type Checked<Definitions extends OneForEachCommand> = Definitions;

/** This stops compiling when the table of commands gains one that `messages.ts` lacks. */
export type ScheduleMessages = Checked<typeof messages>;
