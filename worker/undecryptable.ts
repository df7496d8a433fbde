import type { DataConverter, Payload, PayloadCodec } from '@temporalio/common';
import { EncryptionCodec, WrongKeyError } from '../client/encryption.js';
import { UNDECRYPTABLE_FIELD } from '../workflows/undecryptable.js';

/**
 * A codec that throws fails the whole workflow task, and a signal is in history for good. So a worker's codec marks what
 * its key does not open and passes it on, for `workflows/interceptors.ts`. A key that is merely missing can be added,
 * and a merchant's own codec may only be failing for now, so those still throw.
 */
export function markingUndecryptable(converter: DataConverter): DataConverter {
  const payloadCodecs = converter.payloadCodecs?.map((codec): PayloadCodec => {
    if (!(codec instanceof EncryptionCodec)) return codec;
    const decodeOne = (payload: Payload): Promise<Payload[]> =>
      codec.decode([payload]).catch((error: unknown) => {
        if (!(error instanceof WrongKeyError)) throw error;
        return [{ ...payload, metadata: { ...payload.metadata, [UNDECRYPTABLE_FIELD]: Buffer.from(error.message) } }];
      });
    return {
      encode: (payloads) => codec.encode(payloads),
      decode: async (payloads) => (await Promise.all(payloads.map(decodeOne))).flat(),
    };
  });
  return { ...converter, payloadCodecs };
}
