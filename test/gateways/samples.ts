import { randomBytes } from 'node:crypto';
import type { Gateway, GatewayRequest, GatewayTrace, IncomingCallback } from '../../gateways/gateway.js';
import { createGateways, type GatewayEntry, type GatewayRegistryOptions } from '../../gateways/registry.js';
import type { Terms } from '../../schedule/terms.js';
import type { StandIn } from './stand-ins/stand-in.js';

type Account = Pick<StandIn, 'currency' | 'gatewayOptions'> & { instruments: Pick<StandIn['instruments'], 'paid'> };

export const CALLBACK_URL = 'https://pay.example.com/v1/gateways/main/callback';

/** Builds a gateway named `main` the way the product does. */
export function openGateway(entry: GatewayEntry, options: GatewayRegistryOptions = {}): Gateway {
  return createGateways({ main: entry }, { publicUrl: 'https://pay.example.com', ...options }).get('main')!;
}

export function newReference(): string {
  return randomBytes(15).toString('hex');
}

/** A charge of 2500 minor units on the instrument that pays. */
export function chargeRequest(account: Account, changes: Partial<GatewayRequest> = {}): GatewayRequest {
  return {
    operation: 'CHARGE',
    reference: newReference(),
    requestedAt: Date.now(),
    scheduleId: 'gym-1042',
    episode: 1,
    amountMinor: 2500,
    currency: account.currency,
    kind: 'PAYMENT',
    capture: 'AUTOMATIC',
    agreement: 'RECURRING',
    instrument: account.instruments.paid,
    gatewayOptions: account.gatewayOptions,
    ...changes,
  };
}

/** A capture, void or refund of an earlier request, for its whole amount unless changed. */
export function followUpRequest(
  operation: 'CAPTURE' | 'VOID' | 'REFUND',
  earlier: GatewayRequest,
  result: object,
  changes: Partial<GatewayRequest> = {},
): GatewayRequest {
  const { reference, amountMinor, requestedAt } = earlier;
  return {
    ...earlier,
    operation,
    reference: newReference(),
    requestedAt: Date.now(),
    initial: undefined,
    original: { reference, amountMinor, requestedAt, ...traceOf(result) },
    ...changes,
  };
}

/** What the ledger would keep of a result. */
export function traceOf(result: object): GatewayTrace {
  const { gatewayId, data } = result as GatewayTrace;
  return { gatewayId, data };
}

export function sampleTerms(account: Account, changes: Partial<Terms> = {}, definition = {}): Terms {
  return {
    gateway: 'main',
    instrument: account.instruments.paid,
    currency: account.currency,
    amountMinor: 2500,
    kind: 'PAYMENT',
    capture: 'AUTOMATIC',
    gatewayOptions: account.gatewayOptions,
    definition: {
      calendar: { type: 'frequency', unit: 'MONTH', quantity: 1, rate: 'FIXED' },
      timeOfDay: '09:00:00',
      timeZone: 'UTC',
      ...definition,
    },
    ...changes,
  };
}

export function incomingCallback(body: string | Buffer, headers: IncomingCallback['headers'] = {}): IncomingCallback {
  const url = new URL(CALLBACK_URL).pathname;
  return { method: 'POST', url, headers, body: Buffer.from(body), receivedAt: Date.now() };
}
