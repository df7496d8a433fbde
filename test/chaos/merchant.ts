import { setTimeout as sleep } from 'node:timers/promises';
import { registerSchedule } from '../../activities/registration.js';
import { DAY_MS } from '../../schedule/civil-date.js';
import { parseRequest } from '../../schedule/input/request.js';
import { startNewWorkflow } from '../../service/workflow-starter.js';
import { eventually } from '../support/eventually.js';
import type { GatewayKind } from './hostile-gateway.js';
import type { Installation } from './installation.js';
import type { Choices } from './random.js';

export const EPISODES_EACH = 3;
const TOKENS = [
  ...Array(12).fill('tok_ok'),
  'tok_decline_then_pay',
  'tok_decline_then_pay',
  'tok_soft_decline',
  'tok_pending',
];
const ERRANDS = [
  ...Array(10).fill('nothing'),
  'cancel',
  'cancel',
  'pause',
  'pause',
  'skip',
  'retry',
  'retry',
  'refund',
];

/** What the merchant asked for and was told, kept apart from the ledger so that it can be held against it. */
export interface Diary {
  id: string;
  cancelled?: { acknowledgedAt: number; inFlight: string[] };
  skipped?: number;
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

  async function runErrand(diary: Diary) {
    const { id } = diary;
    const errand = choices.pick(`${id}/errand`, ERRANDS);
    if (errand === 'nothing') return;
    await sleep(choices.fraction(`${id}/when`) ** 2 * 3000);
    count('commands');
    if (errand === 'cancel') {
      const result = await obey(id, 'cancel');
      if (result)
        diary.cancelled = { acknowledgedAt: Date.now(), inFlight: result.inFlight.map(({ reference }) => reference) };
    } else if (errand === 'pause') {
      if (await obey(id, 'pause')) await obey(id, 'continue');
    } else if (errand === 'skip') {
      if (await obey(id, 'skip', { episode: EPISODES_EACH })) diary.skipped = EPISODES_EACH;
    } else {
      const results = await Promise.all(['a', 'b'].map((caller) => obey(id, errand, { episode: 1 }, caller)));
      diary.refundRefused = errand === 'refund' && !results.some(Boolean);
    }
  }

  return {
    diaries,
    obey,
    /** The schedule is dated two days back, as if after an outage, so that all of its daily episodes are due. */
    async open(id: string, kinds: readonly GatewayKind[]): Promise<{ errand: Promise<void> }> {
      const retry = choices.pick(`${id}/retry`, [undefined, { unit: 'DAY', processWhileRetrying: true }]);
      const request = parseRequest({
        gateway: choices.pick(`${id}/gateway`, kinds),
        instrument: { token: choices.pick(`${id}/token`, TOKENS) },
        currency: 'GBP',
        schedule: {
          timeOfDay: '00:00',
          frequency: { unit: 'DAY' },
          terminator: { episodeLimit: EPISODES_EACH },
          amounts: [11, 12, 13],
          retry,
        },
      });
      const cause = { actor: 'chaos', now: Date.now() - (EPISODES_EACH - 1) * DAY_MS };
      const { stored } = await eventually(() => registerSchedule(service, id, request, cause));
      // If this fails, the workers' sweep must finish the creation.
      const start = () => startNewWorkflow(service.temporal, ledger, id, stored.version);
      await service.temporal.client
        .withDeadline(Date.now() + 2000, start)
        .catch(() => count('creations left to the sweep'));
      const diary = { id };
      diaries.push(diary);
      return { errand: runErrand(diary) };
    },
  };
}
