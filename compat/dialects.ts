import type { Instant } from '../schedule/civil-date.js';
import { compact } from '../schedule/input/json.js';
import { parseRequest } from '../schedule/input/request.js';
import { InvalidInputError } from '../schedule/invalid-input.js';
import { startingPoint } from '../schedule/machine/creation.js';
import { readRepeatPayment, translateRepeatPayment } from './blink/requests.js';
import { translateIxopayBody } from './ixopay/requests.js';
import { readSubscription, translateSubscription } from './maya/requests.js';
import { translatePay360Body } from './pay360/requests.js';
import { renameFaults, type Translation } from './translation.js';

export const DIALECTS = ['pay360', 'blink', 'ixopay', 'maya'] as const;
export type Dialect = (typeof DIALECTS)[number];

const TRANSLATORS: Record<Dialect, (body: unknown, now: Instant) => Translation> = {
  pay360: translatePay360Body,
  blink: (body, now) => translateRepeatPayment(readRepeatPayment(body), now),
  ixopay: translateIxopayBody,
  maya: (body) => translateSubscription(readSubscription(body)),
};

/**
 * The native request that a vendor's scheduling body stands for. It has no gateway, and lacks the instrument, currency
 * or amount where the body does.
 * @throws InvalidInputError naming the vendor's fields.
 */
export function toNativeRequest(dialect: Dialect, body: unknown, { now }: { now: Instant }): unknown {
  const { request, fieldNames } = TRANSLATORS[dialect](body, now);
  try {
    // Checked here, while the vendor's names are known. What the caller may yet fill in is not missed.
    if (request.currency !== undefined) {
      startingPoint(parseRequest({ ...request, amount: request.amount ?? 1 }, { offline: true }).terms, now);
    }
  } catch (error) {
    throw error instanceof InvalidInputError ? renameFaults(error.faults, fieldNames) : error;
  }
  return compact(request);
}
