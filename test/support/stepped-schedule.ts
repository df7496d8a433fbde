import { pino } from 'pino';
import { ChargeRun } from '../../activities/charge.js';
import { obeyCommand } from '../../activities/commands.js';
import { registerSchedule } from '../../activities/registration.js';
import { lookUpResolved } from '../../activities/resolution.js';
import type { ThrottledGateways } from '../../activities/throttled-gateway.js';
import type { CallbackNotice } from '../../gateways/gateway.js';
import type { Ledger } from '../../ledger/ledger.js';
import { listEpisodes, listEvents, listOperations } from '../../ledger/schedules/queries.js';
import { parseRequest } from '../../schedule/input/request.js';
import { recordNotice } from '../../service/callbacks.js';

let count = 0;

/** A monthly 25.00 GBP schedule that is due now, on the first gateway. The test does its workflow's part, step by step. */
export async function steppedSchedule(ledger: Ledger, gateways: ThrottledGateways, more: object = {}) {
  const [throttled] = gateways.values();
  const context = { ledger, gateways, logger: pino({ level: 'silent' }), searchAttributes: false };
  const id = `stepped${(count += 1)}`;
  let aheadMs = 0;
  const now = () => Date.now() + aheadMs;
  const request = parseRequest({
    gateway: throttled.name,
    instrument: { token: 'tok_ok' },
    currency: 'GBP',
    amount: '25.00',
    schedule: { frequency: { unit: 'MONTH' }, timeOfDay: '00:00' },
    ...more,
  });
  const { warnings } = await registerSchedule(context, id, request, { actor: 'test', now: now() });
  const operations = () => listOperations(ledger, id, 0, 99);
  return {
    id,
    warnings,
    operations,
    /** One try of the charge activity, that much later. */
    charge(afterMs = 0) {
      aheadMs += afterMs;
      return new ChargeRun(context, throttled, { id, version: 1, status: 'ACTIVE', newestBegun: 0, now: 0 }, now).run();
    },
    async obey(name: string, input = {}) {
      const message = { via: 'update', name, input, options: undefined, defaultKey: `${(count += 1)}` } as const;
      const situation = { now: now(), ledgerWasBehind: false, resolved: await lookUpResolved(context, id, message) };
      return (await ledger.change(id, (transaction) => obeyCommand(context, transaction, message, situation))).value;
    },
    /** A callback, about its first operation unless the notice names another. */
    async hear(notice: CallbackNotice) {
      await recordNotice(ledger, throttled, { reference: (await operations())[0].reference, ...notice }, now());
    },
    state: async () => (await ledger.find(id)).state,
    episode: async (index = 1) => (await listEpisodes(ledger, id, index, index + 1))[0],
    summary: async () =>
      (await operations()).map(({ operation: { type, status, amountMinor } }) => `${type} ${status} ${amountMinor}`),
    events: async () => (await listEvents(ledger, { scheduleId: id, limit: 99 })).map(({ type }) => type),
  };
}
