import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Customer, Instrument, JsonObject, MinorUnits, Terms } from '../schedule/terms.js';
import type { Gateway, GatewayRequest, LookupResult, SendResult, Verdict } from './gateway.js';

const POLL_MS = 2000;

/** What the contract checks are run with. */
export interface TrialAccount {
  currency: string;
  /** Of each charge. At least 2, so that half can be refunded. */
  amountMinor: MinorUnits;
  instrument: Instrument;
  /** One that the gateway declines. */
  declining?: Instrument;
  customer?: Customer;
  gatewayOptions?: JsonObject;
  /** How long to wait for an operation to settle, or to show in a search. */
  patienceMs: number;
  /** When the charges are said to have been asked for. Default: now. */
  chargedAt?: number;
}

/** A charge that was sent, and what is believed to have become of its money. */
export interface TrialPayment {
  request: GatewayRequest;
  gatewayId?: string;
  data?: Record<string, string>;
  state: 'IN_DOUBT' | 'HELD' | 'TAKEN' | 'NOTHING';
  refundedMinor: MinorUnits;
}

/** The gateway, through its adapter, did not do what Episodic relies on. */
export class ContractBreach extends Error {
  override readonly name = 'ContractBreach';
}

export function described(result: LookupResult): string {
  const { fault, code, message } = result as { fault?: string; code?: string; message?: string };
  return [result.outcome, fault, code, message].filter((part) => part !== undefined).join(', ');
}

export function demand(holds: boolean, breach: string): asserts holds {
  if (!holds) throw new ContractBreach(breach);
}

/** Of the same length and alphabet as a ledger's references, but never taken for one of them. */
export function trialReference(): string {
  return `et${randomBytes(14).toString('hex')}`;
}

/** Makes the calls of the contract checks as the engine would, and remembers the money so that it can be given back. */
export class Trial {
  readonly payments: TrialPayment[] = [];

  constructor(
    readonly gateway: Gateway,
    readonly account: TrialAccount,
  ) {}

  get terms(): Terms {
    const { instrument, currency, amountMinor, customer, gatewayOptions } = this.account;
    const calendar = { type: 'frequency', unit: 'MONTH', quantity: 1, rate: 'FIXED' } as const;
    return {
      ...{ gateway: 'trial', instrument, currency, amountMinor, customer, gatewayOptions },
      ...{ kind: 'PAYMENT', capture: 'AUTOMATIC' },
      definition: { calendar, timeOfDay: '09:00:00', timeZone: 'UTC' },
    };
  }

  request(changes: Partial<GatewayRequest> = {}): GatewayRequest {
    const { instrument, currency, amountMinor, customer, gatewayOptions, chargedAt = Date.now() } = this.account;
    return {
      ...{ operation: 'CHARGE', kind: 'PAYMENT', capture: 'AUTOMATIC', agreement: 'RECURRING' },
      ...{ reference: trialReference(), requestedAt: chargedAt, scheduleId: 'gateway-test', episode: 1 },
      ...{ instrument, currency, amountMinor, customer, gatewayOptions },
      ...changes,
    };
  }

  async charge(request = this.request()): Promise<{ payment: TrialPayment; result: SendResult }> {
    const payment: TrialPayment = { request, state: 'IN_DOUBT', refundedMinor: 0 };
    this.payments.push(payment);
    const result = await this.send(request);
    if (result.outcome !== 'NOT_SENT') Object.assign(payment, { gatewayId: result.gatewayId, data: result.data });
    if (result.outcome === 'PAID') payment.state = 'TAKEN';
    else if (result.outcome === 'AUTHORISED') payment.state = 'HELD';
    else if (result.outcome !== 'PENDING' && result.outcome !== 'UNKNOWN') payment.state = 'NOTHING';
    return { payment, result };
  }

  /** Charges, and captures if the gateway only authorised. */
  async collect(request = this.request()): Promise<TrialPayment> {
    const { payment, result } = await this.charge(request);
    demand(result.outcome === 'PAID' || result.outcome === 'AUTHORISED', `The charge was ${described(result)}`);
    demand(result.gatewayId !== undefined, 'The charge came with no id.');
    demandAmount(result, request);
    if (result.outcome === 'AUTHORISED') demandDone('capture', await this.followUp('CAPTURE', payment));
    return payment;
  }

  /** A capture, void or refund, of all that is left unless an amount is given. */
  async followUp(
    operation: 'CAPTURE' | 'VOID' | 'REFUND',
    payment: TrialPayment,
    amountMinor = payment.request.amountMinor - payment.refundedMinor,
  ): Promise<{ request: GatewayRequest; result: SendResult }> {
    const { request: charge, gatewayId, data } = payment;
    const { reference, requestedAt } = charge;
    const request: GatewayRequest = {
      ...charge,
      ...{ operation, amountMinor, reference: trialReference(), requestedAt: Date.now() },
      original: { reference, requestedAt, amountMinor: charge.amountMinor, gatewayId, data },
    };
    const result = await this.send(request);
    if (result.outcome === 'UNKNOWN' || result.outcome === 'PENDING') payment.state = 'IN_DOUBT';
    if (result.outcome !== 'PAID') return { request, result };
    if (operation === 'REFUND') payment.refundedMinor += amountMinor;
    else payment.state = operation === 'VOID' ? 'NOTHING' : 'TAKEN';
    // As in the ledger: some gateways want the capture's ids with a refund.
    if (operation === 'CAPTURE') payment.data = { ...payment.data, ...result.data };
    return { request, result };
  }

  /** Asks until `isEnough` holds or patience runs out, and returns the last answer. */
  async until<Value>(ask: () => Promise<Value>, isEnough: (value: Value) => boolean): Promise<Value> {
    for (const deadline = Date.now() + this.account.patienceMs; ;) {
      const value = await ask();
      if (isEnough(value) || Date.now() + POLL_MS > deadline) return value;
      await sleep(POLL_MS);
    }
  }

  /** Refunds or voids what it can, and returns the payments whose money is not known to be back. */
  async giveBack(): Promise<TrialPayment[]> {
    const isOutstanding = ({ state, refundedMinor, request }: TrialPayment): boolean =>
      state !== 'NOTHING' && refundedMinor < request.amountMinor;
    for (const payment of this.payments.filter(isOutstanding)) {
      if (payment.state === 'HELD') await this.followUp('VOID', payment);
      else if (payment.state === 'TAKEN' && this.gateway.abilities.refund) await this.followUp('REFUND', payment);
    }
    return this.payments.filter(isOutstanding);
  }

  /** Sends once, and follows what is pending with look-ups. */
  private async send(request: GatewayRequest): Promise<SendResult> {
    // The error is dropped, because its message could quote the token.
    const threw = { outcome: 'UNKNOWN', message: 'The adapter threw an exception.' } as const;
    const sent = await this.gateway.send(request).catch(() => threw);
    const lookUp = this.gateway.lookUp?.bind(this.gateway);
    if (sent.outcome !== 'PENDING' || lookUp === undefined) return sent;
    const { gatewayId, data } = sent;
    const isSettled = ({ outcome }: LookupResult): boolean => /^(PAID|AUTHORISED)$|_DECLINE$/.test(outcome);
    const found = await this.until(() => lookUp(request, { gatewayId, data }).catch(() => threw), isSettled);
    return isSettled(found)
      ? { gatewayId, ...(found as Verdict), data: { ...data, ...(found as Verdict).data } }
      : sent;
  }
}

export function demandAmount({ amountMinor }: Verdict, request: GatewayRequest): void {
  const asked = request.amountMinor;
  demand((amountMinor ?? asked) === asked, `${asked} minor units were asked for, and ${amountMinor ?? 0} reported.`);
}

export function demandDone(what: string, { request, result }: { request: GatewayRequest; result: SendResult }): void {
  demand(result.outcome === 'PAID', `The ${what} was ${described(result)}`);
  if (request.operation !== 'VOID') demandAmount(result, request);
}
