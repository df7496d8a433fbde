import { z } from 'zod';
import type { Instrument, MinorUnits } from '../../schedule/terms.js';
import { minorUnitsOf } from '../replies.js';
import { gatewayError, unknown } from '../results.js';
import type { Pay360Api, Reading } from './api.js';
import { DEFAULT_CARD, instrumentSchema, storedCardOf, TRANSACTION_ID } from './check.js';

function valueOf<T>(reading: Reading<T>, action: string): T | undefined {
  if ('value' in reading) return reading.value;
  throw gatewayError(action, reading);
}

/** Undefined if there is no such transaction, or it was a card check and has no amount. */
export async function readOriginal(
  api: Pay360Api,
  { token }: Instrument,
): Promise<{ amountMinor: MinorUnits; currency: string } | undefined> {
  if (!TRANSACTION_ID.test(token)) return undefined;
  const { amount, currency } = valueOf(await api.transaction(token), 'give the original')?.transaction ?? {};
  const amountMinor = minorUnitsOf(amount, currency);
  return amountMinor && currency !== undefined ? { amountMinor, currency } : undefined;
}

const DELETING = 'delete the card';
const removalSchema = z.object({ status: z.literal('SUCCESS').optional() }).optional();

export async function deleteInstrument(api: Pay360Api, instrument: Instrument): Promise<void> {
  const { customerId, cardToken } = await locateCard(api, instrument);
  if (customerId === undefined || cardToken === undefined) return;
  const path = `${encodeURIComponent(customerId)}/paymentMethod/${encodeURIComponent(cardToken)}/remove`;
  valueOf(await api.read(removalSchema, { area: 'customers', path, body: {} }), DELETING);
}

/** Either part is missing when Pay360 holds no registered card for the instrument. */
async function locateCard(api: Pay360Api, given: Instrument): Promise<{ customerId?: string; cardToken?: string }> {
  const instrument = instrumentSchema.parse(given);
  const cardToken = storedCardOf(instrument);
  if (cardToken === DEFAULT_CARD) {
    throw new Error("The instrument stands for whichever card is the customer's default. Delete it at Pay360.");
  }
  if (cardToken === undefined) {
    const original = valueOf(await api.transaction(instrument.token), DELETING);
    if (!original) throw gatewayError(DELETING, unknown('No such transaction.', 'A400'));
    return { customerId: original.customer?.id, cardToken: original.paymentMethod?.card.cardToken };
  }
  if (instrument.customerId !== undefined) return { customerId: instrument.customerId, cardToken };
  const path = `byRef?merchantRef=${encodeURIComponent(instrument.customerRef ?? '')}`;
  const customer = valueOf(await api.read(z.object({ id: z.string() }), { area: 'customers', path }), DELETING);
  return { customerId: customer?.id, cardToken };
}
