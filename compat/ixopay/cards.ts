import { isZero } from '../../schedule/input/definition-rules.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import type { Customer, Instrument } from '../../schedule/terms.js';
import { resultOf } from '../payment.js';
import { instrumentOf } from '../translation.js';
import type { VendorSchedules } from '../vendor-schedules.js';

export interface Registration {
  instrument: Instrument;
  /** The rest is known only of a transaction made through these routes. */
  isOurs: boolean;
  customer?: Customer;
  money?: { amount: string; currency: string };
}

/** A UUID that these routes gave out stands for that transaction's card. Any other is the gateway's own token. */
export async function findRegistration(schedules: VendorSchedules, uuid: string, field: string): Promise<Registration> {
  const payment = await schedules.findPayment(uuid);
  if (payment === undefined) return { instrument: instrumentOf(uuid), isOurs: false };
  const { instrument, customer, currency } = payment.schedule;
  if (resultOf(payment) !== 'SUCCEEDED' || instrument === null) {
    throw InvalidInputError.at(field, 'names a transaction that has not succeeded; give one that has');
  }
  const { amount } = payment.episode;
  return {
    instrument,
    isOurs: true,
    customer: customer ?? undefined,
    money: isZero(amount) ? undefined : { amount, currency },
  };
}
