import fc from 'fast-check';
import { afterEach, beforeEach, describe, expect, it, type TestContext } from 'vitest';
import { CONTRACT_CHECKS } from '../../gateways/contract-checks.js';
import { Trial } from '../../gateways/contract-trial.js';
import type { Gateway, GatewayRequest, GatewayType, IncomingCallback, Verdict } from '../../gateways/gateway.js';
import { chargeRequest, followUpRequest, incomingCallback, openGateway, sampleTerms, traceOf } from './samples.js';
import type { StandIn } from './stand-ins/stand-in.js';

export interface ContractSubject {
  type: GatewayType;
  start: () => Promise<StandIn>;
}

/** A test skips with this only after the checks that need no look-up. */
const NO_LOOK_UP = 'This gateway has no look-up.';

/** What Episodic relies on in every adapter, checked over real HTTP against the vendor's stand-in. */
export function describeGatewayContract({ type, start }: ContractSubject): void {
  describe(`${type.type} gateway contract`, () => {
    let standIn: StandIn;
    let gateway: Gateway;
    const open = (changes = {}) => openGateway({ ...standIn.settings, ...changes }, { extraTypes: [type] });
    const charge = (changes: Partial<GatewayRequest> = {}) => chargeRequest(standIn, changes);
    const booked = (outcome: string) => standIn.books().filter((entry) => entry.outcome === outcome);
    const taken = () => booked('PAID').filter(({ operation }) => operation === 'CHARGE' || operation === 'CAPTURE');
    const accepted = expect.stringMatching(/^(PAID|AUTHORISED)$/) as string;

    const newTrial = () =>
      new Trial(gateway, {
        ...{ currency: standIn.currency, amountMinor: 2500, gatewayOptions: standIn.gatewayOptions },
        ...{ instrument: standIn.instruments.paid, declining: standIn.instruments.soft },
        ...{ patienceMs: 0, chargedAt: Date.now() - 3 * 86_400_000 },
      });

    async function collect(request = charge()) {
      return { request, result: await newTrial().collect(request) };
    }

    /** What the callback, if the vendor sent one, and a look-up now say of a charge. */
    async function heard(callback: IncomingCallback | undefined, request: GatewayRequest, result: object) {
      const reading = callback && (await gateway.readCallback!(callback));
      if (reading) expect(reading).toMatchObject({ accepted: true });
      const notices = reading?.accepted ? reading.notices : [];
      for (const notice of notices) {
        expect(notice.reference === request.reference || notice.gatewayId === traceOf(result).gatewayId).toBe(true);
      }
      return { notices, found: await gateway.lookUp?.(request, traceOf(result)) };
    }

    /** Skips the test, visibly, for an adapter that has no look-up. */
    const lookUpOr = (skip: TestContext['skip']) => gateway.lookUp ?? skip(NO_LOOK_UP);

    beforeEach(async () => {
      standIn = await start();
      gateway = open();
    });
    afterEach(() => standIn.close());

    // The checks of `episodic gateways test`, held here against the vendor's books as well.
    it.for(CONTRACT_CHECKS)('$name', async (check, { skip }) => {
      const trial = newTrial();
      const whyNot = check.skip?.(trial);
      if (whyNot !== undefined) skip(whyNot);
      expect(await check.run(trial)).toBeUndefined();
      const { payments } = trial;
      const amounts = (entries: { amountMinor: number }[]) => entries.map(({ amountMinor }) => amountMinor);
      expect(payments.length).toBeLessThanOrEqual(check.charges);
      expect(standIn.books().filter(({ operation }) => operation === 'CHARGE')).toHaveLength(payments.length);
      expect(amounts(taken())).toEqual(payments.filter(({ state }) => state === 'TAKEN').map(() => 2500));
      expect(amounts(booked('PAID').filter(({ operation }) => operation === 'REFUND'))).toEqual(
        payments.flatMap(({ refundedMinor }) => refundedMinor || []),
      );
      expect(await trial.giveBack()).toEqual([]);
    });

    it('checks terms without calling the gateway', () => {
      expect(gateway.check(sampleTerms(standIn))).toEqual([]);
      expect(standIn.requests).toEqual([]);
    });

    it.each([2500, 1999, 100_007, 99_999_999])('takes exactly %i minor units, once', async (amountMinor) => {
      const request = charge({ amountMinor, merchantRef: 'INV-7', description: 'Gold "plan" & Ünïcode' });
      await collect(request);
      expect(taken()).toMatchObject([{ amountMinor, currency: standIn.currency }]);
      expect(standIn.books()[0]).toMatchObject({ operation: 'CHARGE', reference: request.reference });
    });

    it.each([
      ['soft', 'SOFT_DECLINE'],
      ['hard', 'HARD_DECLINE'],
    ] as const)('reports a %s decline with the raw code', async (card, outcome) => {
      const result = await gateway.send(charge({ instrument: standIn.instruments[card] }));
      expect(result).toMatchObject({ outcome, code: expect.stringMatching(/./) as string });
      expect(taken()).toEqual([]);
    });

    it('reports pending', async () => {
      expect(await gateway.send(charge({ instrument: standIn.instruments.pending }))).toMatchObject({
        outcome: 'PENDING',
      });
    });

    it.for([
      ['PAID', /^(PAID|AUTHORISED)$/],
      ['DECLINED', /_DECLINE$/],
    ] as const)('looks up a pending charge, and then finds it %s', async ([decision, outcome], { skip }) => {
      const lookUp = lookUpOr(skip);
      const request = charge({ instrument: standIn.instruments.pending });
      const result = await gateway.send(request);
      expect(result.outcome).toBe('PENDING');
      expect(await lookUp(request, traceOf(result))).toMatchObject({ outcome: 'PENDING' });
      await standIn.settle(request.reference, decision);
      expect((await lookUp(request, traceOf(result))).outcome).toMatch(outcome);
      expect(standIn.books()).toHaveLength(1);
    });

    it.for(['lost-reply', 'server-error', 'html-page', 'strange-reply', 'hang'] as const)(
      'answers UNKNOWN to %s after charging, and never denies the charge',
      async (fault, { skip }) => {
        const request = charge();
        standIn.inject(fault);
        const result = await (fault === 'hang' ? open({ timeoutMs: 1000 }) : gateway).send(request);
        expect(result.outcome).toBe('UNKNOWN');
        expect(standIn.books()).toHaveLength(1);

        const found = await gateway.lookUp?.(request, traceOf(result));
        if (gateway.abilities.dedupeWindowMs > 0) {
          expect((await gateway.send(request)).outcome).toMatch(/^(PAID|AUTHORISED|UNKNOWN)$/);
        }
        expect(standIn.books()).toHaveLength(1);
        if (!gateway.lookUp) skip(NO_LOOK_UP);
        expect(found?.outcome).toMatch(/^(PAID|AUTHORISED|UNKNOWN)$/);
      },
    );

    it('answers UNKNOWN when the connection drops, and invents no verdict later', async ({ skip }) => {
      const request = charge();
      standIn.inject('lost-request');
      expect(await gateway.send(request)).toMatchObject({ outcome: 'UNKNOWN' });
      const found = await gateway.lookUp?.(request, {});
      expect(standIn.books()).toEqual([]);
      if (!gateway.lookUp) skip(NO_LOOK_UP);
      expect(found?.outcome).toMatch(/^(NOT_FOUND|UNKNOWN)$/);
    });

    it.for(['lost-reply', 'server-error', 'html-page', 'strange-reply', 'rate-limited', 'bad-credentials'] as const)(
      'takes no verdict and no absence from a look-up spoilt by %s',
      async (fault, { skip }) => {
        const lookUp = lookUpOr(skip);
        const request = charge();
        const result = await gateway.send(request);
        expect(result).toMatchObject({ outcome: accepted });
        standIn.inject(fault, { on: 'any', times: Infinity });
        for (const known of [{}, traceOf(result)]) {
          expect((await lookUp(request, known)).outcome).toMatch(/^(UNKNOWN|NOT_SENT)$/);
        }
      },
    );

    it('offers no evidence of absence from somebody else’s 404', async ({ skip }) => {
      const lookUp = lookUpOr(skip);
      const request = charge();
      expect(await gateway.send(request)).toMatchObject({ outcome: accepted });
      standIn.inject('wrong-404', { on: 'any', times: Infinity });
      const found = await lookUp(request, {});
      expect(found.outcome).toMatch(/^(UNKNOWN|NOT_SENT|NOT_FOUND)$/);
      expect(found).not.toMatchObject({ evidence: expect.any(String) as string });
      expect(found).not.toMatchObject({ referenceSpent: true });
    });

    it('blames neither the card nor the request for a long 503, and works again after it', async () => {
      const { request, result } = await collect();
      standIn.inject('unavailable', { on: 'any', times: Infinity });
      for (let round = 0; round < 3; round += 1) {
        for (const answer of [await gateway.send(charge()), await gateway.lookUp?.(request, traceOf(result))]) {
          if (answer === undefined || answer.outcome === 'UNKNOWN') continue;
          expect(answer).toMatchObject({ outcome: 'NOT_SENT', fault: 'UNAVAILABLE' });
        }
      }
      standIn.clearFaults();
      await collect();
      expect(taken()).toHaveLength(2);
    });

    it('tells of a payment that is returned after it succeeded', async ({ skip }) => {
      if (!standIn.returnPayment) skip('This vendor takes no payment back.');
      const { request, result } = await collect();
      const { notices, found } = await heard(await standIn.returnPayment!(request.reference), request, result);
      const verdicts = notices.flatMap((notice) => (notice.type === 'verdict' ? [notice.verdict] : []));
      const outcomes = [found, ...verdicts].map((each) => each?.outcome);
      expect(outcomes).toContainEqual(expect.stringMatching(/_DECLINE$/));
      expect(verdicts).not.toContainEqual(expect.objectContaining({ freshness: 'STALE' }));
    });

    it('tells of a refund made in the vendor’s portal, and still calls the payment paid', async ({ skip }) => {
      if (!standIn.refundOutside) skip('This vendor does not tell of refunds made in its portal.');
      const { request, result } = await collect();
      const { notices, found } = await heard(await standIn.refundOutside!(request.reference, 700), request, result);
      const verdicts = [found, ...notices.map((notice) => (notice.type === 'verdict' ? notice.verdict : undefined))];
      const amounts = [
        ...notices.map((notice) => (notice.type === 'refund' ? notice.refund.amountMinor : undefined)),
        ...verdicts.map((each) => (each as Verdict | undefined)?.refunds?.[0]?.amountMinor),
        ...verdicts.map((each) => (each as Verdict | undefined)?.refundedMinor),
      ];
      expect(new Set(amounts.filter((amount) => amount !== undefined))).toEqual(new Set([700]));
      expect(found?.outcome ?? 'PAID').not.toMatch(/_DECLINE$/);
    });

    it('fails only the refund when a refund is refused', async ({ skip }) => {
      if (!standIn.refuseRefunds) skip('This vendor has no refusal that looks like bad credentials.');
      const { request, result } = await collect(charge({ requestedAt: Date.now() - 3 * 86_400_000 }));
      standIn.refuseRefunds!();
      const refund = await gateway.send(followUpRequest('REFUND', request, result, { amountMinor: 1000 }));
      expect(refund.outcome === 'NOT_SENT' ? refund.fault : refund.outcome).toMatch(/^INVALID$|_DECLINE$/);
    });

    it('passes on a 429 and its Retry-After', async () => {
      standIn.inject('rate-limited');
      const result = await gateway.send(charge());
      expect(result).toMatchObject({ outcome: 'NOT_SENT', fault: 'RATE_LIMITED', retryAfterSeconds: 7 });
      expect(standIn.books()).toEqual([]);
    });

    it('blames wrong credentials on us, without looping or quoting them', async () => {
      const result = await open(standIn.wrongCredentials).send(charge());
      expect(result).toMatchObject({ outcome: 'NOT_SENT', fault: 'CREDENTIALS' });
      expect(standIn.requests).toHaveLength(1);
      expect(standIn.books()).toEqual([]);
      for (const secret of Object.values(standIn.wrongCredentials)) {
        expect(JSON.stringify(result)).not.toContain(secret);
      }
    });

    it('reports credentials revoked in mid-run', async () => {
      await collect();
      standIn.inject('bad-credentials', { on: 'any', times: Infinity });
      expect(await gateway.send(charge())).toMatchObject({ outcome: 'NOT_SENT', fault: 'CREDENTIALS' });
    });

    it('knows that nothing left when the gateway is down', async () => {
      await standIn.close();
      const result = await gateway.send(charge());
      expect(result).toMatchObject({ outcome: 'NOT_SENT', fault: 'UNAVAILABLE' });
      expect(JSON.stringify(result)).not.toContain('127.0.0.1');
    });

    it('never denies a refund whose reply was lost', async ({ skip }) => {
      if (!gateway.abilities.refund) skip();
      const { request, result } = await collect(charge({ requestedAt: Date.now() - 3 * 86_400_000 }));
      const refund = followUpRequest('REFUND', request, result, { amountMinor: 1000 });
      standIn.inject('lost-reply');
      expect(await gateway.send(refund)).toMatchObject({ outcome: 'UNKNOWN' });
      const found = await gateway.lookUp?.(refund, {});
      if (gateway.abilities.dedupeWindowMs > 0) await gateway.send(refund);
      expect(standIn.books().filter(({ operation }) => operation === 'REFUND')).toHaveLength(1);
      if (!gateway.lookUp) skip(NO_LOOK_UP);
      expect(found?.outcome).toMatch(/^(PAID|UNKNOWN)$/);
    });

    it('pays out, and never turns a payout into a charge', async () => {
      const gatewayOptions = standIn.payoutOptions ?? standIn.gatewayOptions;
      const result = await gateway.send(charge({ kind: 'PAYOUT', gatewayOptions }));
      if (gateway.abilities.payout) {
        expect(result.outcome).toBe('PAID');
        expect(standIn.books()).toMatchObject([{ payout: true, amountMinor: 2500, outcome: 'PAID' }]);
      } else {
        expect(result).toMatchObject({ outcome: 'NOT_SENT', fault: 'INVALID' });
        expect(standIn.books()).toEqual([]);
      }
    });

    it('believes no callback that is not proven', async ({ skip }) => {
      const readCallback = gateway.readCallback ?? skip('This gateway reads no callbacks.');
      const request = charge({ instrument: standIn.instruments.pending });
      const { gatewayId: id } = traceOf(await gateway.send(request));
      const claim = JSON.stringify({ id, reference: request.reference, outcome: 'PAID', status: 'SUCCESS' });
      const bodies = fc.oneof(fc.json(), fc.string({ unit: 'binary' }), fc.constant(claim));
      await fc.assert(
        fc.asyncProperty(bodies, async (body) => {
          const reading = await readCallback(incomingCallback(body));
          const notices = reading.accepted ? reading.notices : [];
          const believed = notices.filter((n) =>
            n.type === 'verdict' ? n.verdict.outcome !== 'PENDING' : n.type !== 'recheck',
          );
          expect(believed).toEqual([]);
        }),
        { seed: 5, numRuns: 100 },
      );
    });
  });
}
