import { defaultPayloadConverter, type Payload } from '@temporalio/common';
import type { WorkflowInterceptors } from '@temporalio/workflow';
import { UNDECODABLE } from './contract.js';
import { traceCarrier } from './trace-carrier.js';
import { UNDECRYPTABLE_FIELD } from './undecryptable.js';

function readable(payload: Payload): Payload {
  return payload.metadata?.[UNDECRYPTABLE_FIELD] === undefined
    ? payload
    : defaultPayloadConverter.toPayload(UNDECODABLE);
}

/**
 * Turns a command that does not decrypt into one that is refused. The converter cannot, since it is not told what a
 * payload is for, and anything else that does not decrypt means that this worker's key is wrong: it must then stall.
 */
export function interceptors(): WorkflowInterceptors {
  return {
    ...traceCarrier(),
    internals: [
      {
        activate(input, next) {
          for (const { signalWorkflow, doUpdate } of input.activation.jobs ?? []) {
            const command = signalWorkflow ?? doUpdate;
            if (command?.input != null) command.input = command.input.map(readable);
          }
          next(input);
        },
      },
    ],
  };
}
