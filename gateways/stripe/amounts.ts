import { currencyDigits } from '../../schedule/money.js';
import type { MinorUnits } from '../../schedule/terms.js';

interface Scale {
  /** Stripe's amount is ours times `multiplier`, over `divisor`. */
  multiplier: number;
  divisor: number;
  /** Our amount must be a multiple of this. */
  stepMinor: number;
}

const SAME: Scale = { multiplier: 1, divisor: 1, stepMinor: 1 };
/** No decimals in ISO 4217, but Stripe still wants two, both zero. */
const HUNDREDFOLD: Scale = { ...SAME, multiplier: 100 };
/** Three decimals, of which the last must be zero. */
const TENS: Scale = { ...SAME, stepMinor: 10 };

const SCALES = new Map<string, Scale>([
  ...'BIF CLP DJF GNF JPY KMF KRW PYG RWF VND VUV XAF XOF XPF'.split(' ').map((code) => [code, SAME] as const),
  ...'BHD JOD KWD OMR TND'.split(' ').map((code) => [code, TENS] as const),
  ['ISK', HUNDREDFOLD],
  ['UGX', HUNDREDFOLD],
  ['MGA', { multiplier: 1, divisor: 100, stepMinor: 100 }],
]);

/** Undefined where Stripe does not say how it counts the currency: a guess could be out a hundredfold. */
export function scaleOf(currency: string): Scale | undefined {
  return SCALES.get(currency) ?? (currencyDigits(currency) === 2 ? SAME : undefined);
}

/** Undefined if Stripe cannot express the amount exactly. */
export function toStripeAmount(amountMinor: MinorUnits, currency: string): number | undefined {
  const scale = scaleOf(currency);
  if (!scale || amountMinor % scale.stepMinor !== 0) return undefined;
  const amount = (amountMinor * scale.multiplier) / scale.divisor;
  return Number.isSafeInteger(amount) ? amount : undefined;
}

export function fromStripeAmount(amount: number | undefined, currency = ''): MinorUnits | undefined {
  const scale = scaleOf(currency.toUpperCase());
  if (!scale || amount === undefined) return undefined;
  const amountMinor = (amount * scale.divisor) / scale.multiplier;
  return Number.isSafeInteger(amountMinor) ? amountMinor : undefined;
}
