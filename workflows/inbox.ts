import {
  ApplicationFailure,
  CancellationScope,
  currentUpdateInfo,
  defineSignal,
  defineUpdate,
  setDefaultSignalHandler,
  setHandler,
  Trigger,
  workflowInfo,
} from '@temporalio/workflow';
import { COMMAND_TYPES } from '../schedule/command.js';
import { type CommandRefusal, type CommandReply, REFRESH_SIGNAL, SIGNAL_COMMANDS, signalKey } from './contract.js';

export interface Message {
  via: 'signal' | 'update';
  name: string;
  input: unknown;
  options: unknown;
  /** Used unless the sender gave a key of its own. */
  defaultKey: string;
  /** Which of this run's signals it is, from 0, leaving out `refresh`. */
  position?: number;
  answer?: Trigger<{ reply: CommandReply } | { refusal: CommandRefusal }>;
}

/** Handlers only queue. The main loop takes messages one at a time, in the order in which they arrived. */
export class Inbox {
  readonly messages: Message[] = [];
  /** Someone has asked Temporal to cancel the workflow itself. */
  isCancelRequested = false;
  private signalsInRun = 0;

  /** Must be called before the workflow's first `await`, because messages may already be waiting. */
  constructor(
    public signalCount: number,
    private readonly onArrival: () => void,
  ) {
    CancellationScope.current().cancelRequested.catch(() => {
      this.isCancelRequested = true;
      onArrival();
    });
    // This goes first. It receives all waiting signals in order, where named handlers would take them name by name.
    setDefaultSignalHandler((name, input, options) => this.signalled(name, input, options));
    for (const name of [...SIGNAL_COMMANDS, REFRESH_SIGNAL]) {
      setHandler(defineSignal<unknown[]>(name), (input, options) => this.signalled(name, input, options));
    }
    for (const name of COMMAND_TYPES) {
      setHandler(defineUpdate<CommandReply, unknown[]>(name), (input, options) => this.updated(name, input, options));
    }
  }

  private signalled(name: string, input: unknown, options: unknown): void {
    const position = name === REFRESH_SIGNAL ? undefined : this.signalsInRun++;
    if (position !== undefined) this.signalCount += 1;
    const defaultKey = signalKey(workflowInfo().firstExecutionRunId, this.signalCount, name);
    this.messages.push({ via: 'signal', name, input, options, defaultKey, position });
    this.onArrival();
  }

  private async updated(name: string, input: unknown, options: unknown): Promise<CommandReply> {
    const answer: Message['answer'] = new Trigger();
    // Updates can change places, so they are keyed by their own ids.
    const defaultKey = `update/${workflowInfo().firstExecutionRunId}/${currentUpdateInfo()?.id ?? ''}`;
    this.messages.push({ via: 'update', name, input, options, defaultKey, answer });
    this.onArrival();
    const result = await answer;
    if ('reply' in result) return result.reply;
    const { type, message, faults = [] } = result.refusal;
    throw ApplicationFailure.create({ type, message, details: faults, nonRetryable: true });
  }
}
