import {
  defaultPayloadConverter,
  type ConverterHint,
  type Payload,
  type PayloadConverter,
  type SerializationContext,
} from '@temporalio/common';
import { UNDECODABLE } from './contract.js';
import { UNDECRYPTABLE_FIELD } from './undecryptable.js';

/**
 * The SDK decodes a signal before any handler sees it, and a failure there stalls the workflow for good. This turns
 * such a payload into a value that the command's own checks refuse.
 */
export const forgiving = (converter: PayloadConverter): PayloadConverter => ({
  toPayload: (...args) => converter.toPayload(...args),
  fromPayload<Value>(payload: Payload, context?: SerializationContext, hint?: ConverterHint<Value>): Value {
    try {
      return converter.fromPayload<Value>(payload, context, hint);
    } catch (error) {
      const reason = payload.metadata?.[UNDECRYPTABLE_FIELD];
      if (reason !== undefined) throw new Error(String.fromCharCode(...reason), { cause: error });
      // A worker started without the encryption keys must stall until it is given them, and decide nothing.
      if (String.fromCharCode(...(payload.metadata?.encoding ?? [])) === 'binary/encrypted') throw error;
      return UNDECODABLE as Value;
    }
  },
});

export const payloadConverter = forgiving(defaultPayloadConverter);
