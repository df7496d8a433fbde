import { capitalised } from './words.js';

interface Card {
  brand?: string;
  last4?: string;
  expiryMonth?: number;
  expiryYear?: number;
}

/** `Visa ending 4242, expires 04/2028`, or as much of that as is known. */
export function describeCard({ brand = 'card', last4, expiryMonth, expiryYear }: Card): string {
  const hasExpiry = expiryMonth !== undefined && expiryYear !== undefined;
  const expiry = hasExpiry ? `, expires ${String(expiryMonth).padStart(2, '0')}/${expiryYear}` : '';
  return `${capitalised(brand)}${last4 === undefined ? '' : ` ending ${last4}`}${expiry}`;
}
