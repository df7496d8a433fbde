import type { OperationType } from '../../schedule/vocabulary.js';

export const SIGNATURE_HEADER = 'Episodic-Signature';
export const DELETE_INSTRUMENT_PATH = '/instruments/delete';
export const LIST_PATH = '/operations';

/** Each is `POST /<collection>` to act and `GET /<collection>/<reference>` to look up. */
export const COLLECTIONS = {
  charges: 'CHARGE',
  // Not a flag on a charge: a bridge that overlooked the flag would take the money it was meant to pay.
  payouts: 'CHARGE',
  captures: 'CAPTURE',
  voids: 'VOID',
  refunds: 'REFUND',
} as const satisfies Record<string, OperationType>;

export type Collection = keyof typeof COLLECTIONS;
