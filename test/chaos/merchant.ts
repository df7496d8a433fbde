import { setTimeout as sleep } from 'node:timers/promises';
import { registerSchedule } from '../../activities/registration.js';
import { DAY_MS } from '../../schedule/civil-date.js';
import { parseRequest } from '../../schedule/input/request.js';
import { localDateOf } from '../../schedule/zone.js';
import { startNewWorkflow } from '../../service/workflow-starter.js';
import { eventually } from '../support/eventually.js';
import type { GatewayKind } from './hostile-gateway.js';
import type { Installation } from './installation.js';
import type { Choices } from './random.js';

/** How many episodes of an ordinary schedule are due. */
export const EPISODES_EACH = 3;
const NEW_PRICE = 2000;
const TOKENS = [
  ...Array(12).fill('tok_ok'),
  'tok_decline_then_pay',
  'tok_decline_then_pay',
  'tok_soft_decline',
  'tok_pending',
];
/** These need episodes that are still to come. */
const PLANS = ['calendar', 'price from today', 'price from tomorrow', 'booked pause', 'booked cancel'];
/** These need a debt. */
const DEBTS = ['write-off', 'collect'];
const STOPS = ['cancel', 'cancel', 'pause', 'pause', 'skip', 'settle', 'settle part'];
const ERRANDS = [...Array(14).fill('nothing'), ...STOPS, 'retry', 'retry', 'refund', 'refund', ...PLANS, ...DEBTS];

/** Where it is about noon, so that no day ends during the run. */
const hoursEast = 12 - new Date().getUTCHours();
const ZONE = `Etc/GMT${hoursEast > 0 ? '-' : '+'}${Math.abs(hoursEast)}`;
const dateIn = (days: number) => localDateOf(Date.now() + days * DAY_MS, ZONE);

/** What the merchant asked for and was told, kept apart from the ledger so that it can be held against it. */
export interface Diary {
  id: string;
  /** Each episode's price in minor units. It has two if a change raced its charge. */
  prices: number[][];
  /** How many of them fall due during the run. */
  due: number;
  notBefore?: number;
  cancelled?: { acknowledgedAt: number; inFlight: string[] };
  skipped?: number;
  settled?: { episode: number; amountMinor: number };
  /** The change that should still be booked at the end. */
  booked?: 'pause' | 'cancelOn';
  /** Every caller that asked for a refund was refused. */
  refundRefused?: boolean;
}

/** Creates schedules and sends commands through every outage, repeating each with its key until it gets an answer. */
export function merchant({ service, ledger }: Installation, choices: Choices, count: (fault: string) => void) {
  const diaries: Diary[] = [];

  const obey = (id: string, type, input = {}, idempotencyKey = type) =>
    eventually(
      () =>
        service.command(id, type, input, { idempotencyKey }).catch((error) => {
          if (error.code === 'unavailable') throw error;
          if (error.code !== 'command_refused') count(`unexpected ${error.code}: ${error.cause ?? error.message}`);
          return undefined;
        }),
      { timeoutMs: 300_000 },
    );
  const race = async (id: string, type: string, input: object) =>
    (await Promise.all(['a', 'b'].map((caller) => obey(id, type, input, caller)))).some(Boolean);

  /** Returns whether it was obeyed. */
  async function runErrand(diary: Diary, errand: string): Promise<unknown> {
    const { id, due, prices } = diary;
    switch (errand) {
      case 'cancel': {
        const result = await obey(id, 'cancel');
        const inFlight = result?.inFlight.map(({ reference }) => reference);
        return (diary.cancelled = result && { acknowledgedAt: Date.now(), inFlight });
      }
      case 'pause':
        return (await obey(id, 'pause')) && obey(id, 'continue', { missed: 'CHARGE' });
      case 'skip':
      case 'write-off': {
        const episode = errand === 'skip' ? due : 1;
        return (await obey(id, 'skip', { episode })) && (diary.skipped = episode);
      }
      case 'settle':
      case 'settle part': {
        const amountMinor = errand === 'settle' ? prices[due - 1][0] : 500;
        const result = await obey(id, 'settle', { episode: due, amount: amountMinor / 100 });
        return (diary.settled = result && { episode: due, amountMinor });
      }
      case 'retry':
        return race(id, 'retry', { episode: 1 });
      case 'refund':
        return !(diary.refundRefused = !(await race(id, 'refund', { episode: 1 })));
      case 'collect':
        return race(id, 'update', { instrument: { token: 'tok_ok' }, collect: true });
      case 'calendar':
        return obey(id, 'update', { calendar: { frequency: { unit: 'WEEK' } } });
      case 'price from today':
      case 'price from tomorrow': {
        const isToday = errand === 'price from today';
        if (!(await obey(id, 'update', { amount: NEW_PRICE / 100, from: dateIn(isToday ? 0 : 1) }))) return false;
        if (isToday) prices[due - 1].push(NEW_PRICE);
        return prices.fill([NEW_PRICE], due);
      }
      default: {
        const isPause = errand === 'booked pause';
        if (!(await obey(id, isPause ? 'pause' : 'cancel', { [isPause ? 'from' : 'on']: dateIn(1) }))) return false;
        const isWithdrawn = choices.fraction(`${id}/withdraw`) < 0.5 && (await obey(id, 'withdraw'));
        if (isWithdrawn) count('command: withdraw');
        else diary.booked = isPause ? 'pause' : 'cancelOn';
        return true;
      }
    }
  }

  /** A debt may never come, if the first attempt is left unknown. */
  async function untilDeclined(id: string) {
    const hasDeclines = async () => ((await ledger.find(id).catch(() => undefined))?.state.declinesInARow ?? 0) > 0;
    for (let polls = 0; polls < 40 && !(await hasDeclines()); polls += 1) await sleep(500);
  }

  async function create(
    diary: Diary,
    errand: string,
    request: object,
    createdAt: number,
    wait: () => Promise<unknown>,
  ) {
    const { id } = diary;
    const cause = { actor: 'chaos', now: createdAt };
    const { stored } = await eventually(() =>
      registerSchedule(service, id, parseRequest({ ...request, currency: 'GBP' }), cause),
    );
    // If this fails, the workers' sweep must finish the creation.
    const start = () => startNewWorkflow(service.temporal, ledger, id, stored.version);
    await service.temporal.client
      .withDeadline(Date.now() + 2000, start)
      .catch(() => count('creations left to the sweep'));
    diaries.push(diary);
    const run = async () => {
      await wait();
      count((await runErrand(diary, errand)) ? `command: ${errand}` : 'commands refused');
    };
    return { errand: errand === 'nothing' ? Promise.resolve() : run() };
  }

  return {
    diaries,
    /** The schedule is dated two days back, as if after an outage, so that three of its daily episodes are due. */
    open(id: string, kinds: readonly GatewayKind[]) {
      const errand = choices.pick(`${id}/errand`, ERRANDS);
      const needsDebt = DEBTS.includes(errand);
      const amounts = PLANS.includes(errand) ? [11, 12, 13, 14, 15] : [11, 12, 13];
      const retry = choices.pick(`${id}/retry`, [undefined, { unit: 'DAY', processWhileRetrying: true }]);
      const request = {
        gateway: choices.pick(`${id}/gateway`, kinds),
        instrument: { token: needsDebt ? 'tok_soft_decline' : choices.pick(`${id}/token`, TOKENS) },
        schedule: {
          ...{ timeOfDay: '00:00', timeZone: ZONE, frequency: { unit: 'DAY' } },
          ...{ terminator: { episodeLimit: amounts.length }, amounts, retry },
        },
      };
      const diary = { id, due: EPISODES_EACH, prices: amounts.map((amount) => [amount * 100]) };
      const wait = () => (needsDebt ? untilDeclined(id) : sleep(choices.fraction(`${id}/when`) ** 2 * 3000));
      return create(diary, errand, request, Date.now() - (EPISODES_EACH - 1) * DAY_MS, wait);
    },
    /** One of many whose only episode falls due at `dueAt`. Its command comes while the charge waits for that. */
    joinCrowd(id: string, gateway: GatewayKind, dueAt: number) {
      const errand = choices.pick(`${id}/errand`, [...STOPS, ...STOPS.map(() => 'nothing')]);
      const [date, timeOfDay] = new Date(dueAt).toISOString().split(/[T.]/);
      const schedule = { fixed: [date], timeOfDay, timeZone: 'UTC' };
      const request = { gateway, instrument: { token: 'tok_ok' }, amount: 11, schedule };
      const wait = () => sleep(Math.max(0, dueAt - choices.fraction(`${id}/when`) * 2500 - Date.now()));
      return create(
        { id, due: 1, prices: [[1100]], notBefore: dueAt },
        errand,
        request,
        Math.min(Date.now(), dueAt),
        wait,
      );
    },
  };
}
