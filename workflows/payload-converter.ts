import { defaultPayloadConverter, type Payload, type PayloadConverter } from '@temporalio/common';
import { UNDECODABLE } from './contract.js';
import { UNDECRYPTABLE_FIELD } from './undecryptable.js';

/**
 * The SDK decodes a signal before any handler sees it, and a failure there stalls the workflow for good. This turns
 * such a payload into a value that the command's own checks refuse.
 */
export const payloadConverter: PayloadConverter = {
  toPayload: (value) => defaultPayloadConverter.toPayload(value),
  // eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- the SDK's signature
  fromPayload<Value>(payload: Payload): Value {
    try {
      return defaultPayloadConverter.fromPayload(payload);
    } catch (error) {
      const reason = payload.metadata?.[UNDECRYPTABLE_FIELD];
      if (reason !== undefined) throw new Error(String.fromCharCode(...reason), { cause: error });
      // A worker started without the encryption keys must stall until it is given them, and decide nothing.
      if (String.fromCharCode(...(payload.metadata?.encoding ?? [])) === 'binary/encrypted') throw error;
      return UNDECODABLE as Value;
    }
  },
};
