import type { CardDetails } from './gateway.js';

interface CardFields {
  brand?: string | undefined;
  /** The masked number, or its last four digits. */
  maskedNumber?: string | undefined;
  /** `MM/YYYY`, `MM/YY` or `MMYY`. */
  expiry?: string | undefined;
}

/** Reads what a reply says of a card. A field in any other form is left out, and with none there are no details. */
export function cardDetails({ brand, maskedNumber, expiry }: CardFields): CardDetails | undefined {
  const [, month, year] = /^(0[1-9]|1[0-2])\/?(?:20)?(\d\d)$/.exec(expiry ?? '') ?? [];
  const card = {
    brand: /^[a-z][a-z _-]{1,31}$/i.test(brand ?? '') ? brand?.toLowerCase().replace(/[ _-]/g, '') : undefined,
    last4: /\d{4}$/.exec(maskedNumber ?? '')?.[0],
    ...(month !== undefined && { expiryMonth: Number(month), expiryYear: 2000 + Number(year) }),
  };
  return Object.values(card).some((value) => value !== undefined) ? card : undefined;
}
