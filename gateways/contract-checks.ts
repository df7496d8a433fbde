import { HOUR_MS } from '../schedule/civil-date.js';
import { InvalidInputError } from '../schedule/invalid-input.js';
import { demand, demandAmount, demandDone, described, type Trial } from './contract-trial.js';
import type { GatewayRequest, GatewayTrace, ListedOperation, LookupResult } from './gateway.js';

/** One thing that Episodic relies on, and that can be tried on a vendor's own test account. */
export interface ContractCheck {
  name: string;
  /** How many charges it sends. */
  charges: number;
  /** Why it does not apply, if it does not. */
  skip?(trial: Trial): string | undefined;
  /**
   * Returns what kept it from being finished, if anything did.
   * @throws ContractBreach
   */
  run(trial: Trial): Promise<string | undefined>;
}

const needsLookUp = ({ gateway }: Trial): string | undefined => (gateway.lookUp ? undefined : 'It has no look-up.');
const needsHolds = ({ gateway }: Trial): string | undefined =>
  gateway.abilities.manualCapture ? undefined : 'It cannot hold money.';

async function lookUp(
  { gateway }: Trial,
  request: GatewayRequest,
  { gatewayId, data }: GatewayTrace,
): Promise<LookupResult> {
  return (await gateway.lookUp?.(request, { gatewayId, data })) ?? { outcome: 'UNKNOWN', message: 'No look-up.' };
}

const isAccepted = ({ outcome }: LookupResult): boolean => outcome === 'PAID' || outcome === 'AUTHORISED';

export const CONTRACT_CHECKS: ContractCheck[] = [
  {
    name: 'accepts the terms',
    charges: 0,
    run({ gateway, terms }) {
      const faults = gateway.check(terms);
      demand(faults.length === 0, new InvalidInputError(faults).message);
      return Promise.resolve(undefined);
    },
  },
  {
    name: 'takes a payment for the amount asked',
    charges: 1,
    run: (trial) => trial.collect().then(() => undefined),
  },
  {
    name: 'reports a decline, with its code',
    charges: 1,
    skip: ({ account }) => (account.declining ? undefined : 'No token that declines was given.'),
    async run(trial) {
      const { result } = await trial.charge(trial.request({ instrument: trial.account.declining }));
      demand(result.outcome.endsWith('_DECLINE'), `The charge was ${described(result)}`);
      demand((result.code ?? '') !== '', 'The decline came with no code.');
      return undefined;
    },
  },
  {
    name: 'finds a payment, and never denies it',
    charges: 1,
    skip: needsLookUp,
    async run(trial) {
      const payment = await trial.collect();
      const byId = await trial.until(() => lookUp(trial, payment.request, payment), isAccepted);
      demand(byId.outcome === 'PAID' || byId.outcome === 'AUTHORISED', `Its look-up was ${described(byId)}`);
      demandAmount(byId, payment.request);
      const found = await trial.until(() => lookUp(trial, payment.request, {}), isAccepted);
      // To say that it cannot tell is safe. To deny it would have it charged again after a lost reply.
      demand(isAccepted(found) || found.outcome === 'UNKNOWN', `By its reference alone, it was ${described(found)}`);
      return undefined;
    },
  },
  {
    name: 'invents no verdict on what was never sent',
    charges: 0,
    skip: needsLookUp,
    async run(trial) {
      const found = await lookUp(trial, trial.request(), {});
      demand(found.outcome === 'NOT_FOUND' || found.outcome === 'UNKNOWN', `The look-up was ${described(found)}`);
      return undefined;
    },
  },
  {
    name: 'takes no second payment for a repeated reference',
    charges: 2,
    skip: ({ gateway }) => (gateway.abilities.dedupeWindowMs > 0 ? undefined : 'It does not promise that.'),
    async run(trial) {
      const { payment: first, result } = await trial.charge();
      demand(isAccepted(result), `The charge was ${described(result)}`);
      const { payment: second, result: repeat } = await trial.charge(first.request);
      demand(!isAccepted(repeat) || second.gatewayId === first.gatewayId, 'The repeat made a payment with another id.');
      trial.payments.pop();
      // A refusal would be recorded as the outcome of a payment that was made.
      demand(isAccepted(repeat) || repeat.outcome === 'UNKNOWN', `The repeat was ${described(repeat)}`);
      return undefined;
    },
  },
  ...(['AUTOMATIC', 'MANUAL'] as const).map((capture): ContractCheck => ({
    name: `refunds part of a payment${capture === 'MANUAL' ? ' that was held and captured' : ''}`,
    charges: 1,
    skip: (trial) =>
      (trial.gateway.abilities.refund ? undefined : 'It cannot refund.') ??
      (capture === 'MANUAL' ? needsHolds(trial) : undefined),
    async run(trial) {
      const payment = await trial.collect(trial.request({ capture }));
      const refund = await trial.followUp('REFUND', payment, Math.floor(payment.request.amountMinor / 2));
      const { request, result } = refund;
      const isToldToWait = result.outcome === 'NOT_SENT' && result.fault === 'UNAVAILABLE' && result.retryAfterSeconds;
      if (isToldToWait) return `The payment is too new to refund in part. ${result.message}`;
      demandDone('refund', refund);
      const found = await trial.until(
        () => lookUp(trial, request, {}),
        ({ outcome }) => outcome !== 'NOT_FOUND',
      );
      demand(found.outcome === 'PAID' || found.outcome === 'UNKNOWN', `The refund's look-up was ${described(found)}`);
      const after = await lookUp(trial, payment.request, payment);
      demand(isAccepted(after) || after.outcome === 'UNKNOWN', `Afterwards the payment was ${described(after)}`);
      return undefined;
    },
  })),
  ...(['VOID', 'CAPTURE'] as const).map((operation): ContractCheck => ({
    name: `holds money, and ${operation.toLowerCase()}s it`,
    charges: 1,
    skip: needsHolds,
    async run(trial) {
      const { payment, result } = await trial.charge(trial.request({ capture: 'MANUAL' }));
      demand(result.outcome === 'AUTHORISED', `The hold was ${described(result)}`);
      demandDone(operation.toLowerCase(), await trial.followUp(operation, payment));
      return undefined;
    },
  })),
  {
    name: 'lists a payment under its reference',
    charges: 1,
    skip: ({ gateway }) => (gateway.list ? undefined : 'It has no list.'),
    async run(trial) {
      const { request } = await trial.collect();
      const span = { from: Date.now() - HOUR_MS, to: Date.now() + HOUR_MS };
      const find = async (cursor?: string): Promise<ListedOperation | undefined> => {
        const page = await trial.gateway.list?.({ ...span, cursor });
        demand(
          page !== undefined && !('outcome' in page),
          `The list was ${page && 'outcome' in page ? described(page) : ''}`,
        );
        const entry = page.operations.find(({ reference }) => reference === request.reference);
        return entry ?? (page.next === undefined || page.next === cursor ? undefined : find(page.next));
      };
      const entry = await trial.until(find, (listed) => listed !== undefined);
      demand(entry !== undefined, 'The list of the last hour does not have it.');
      const isSame = entry.amountMinor === request.amountMinor && entry.currency === request.currency;
      demand(isSame, `It is listed as ${entry.amountMinor} minor units of ${entry.currency}.`);
      return undefined;
    },
  },
];
