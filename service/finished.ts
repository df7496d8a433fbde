import { isFinished } from '../schedule/machine/outlook.js';
import { hasEnded, type ScheduleState } from '../schedule/machine/state.js';
import { EpisodicError } from '../client/errors.js';

const SCHEDULES_NAMED = 5;

/** Refuses, after the given words, unless every schedule has ended with nothing unsettled. */
export function requireFinished(states: ScheduleState[], refusal: string): void {
  const live = states.filter((state) => !isFinished(state));
  if (live.length === 0) return;
  const reasons = live
    .slice(0, SCHEDULES_NAMED)
    .map((state) =>
      hasEnded(state)
        ? `Schedule "${state.id}" has an unsettled operation: wait for it, or resolve it.`
        : `Schedule "${state.id}" is ${state.status}: cancel it first.`,
    );
  const others = live.length > SCHEDULES_NAMED ? [`${live.length - SCHEDULES_NAMED} more have not finished.`] : [];
  throw new EpisodicError('command_refused', [refusal, ...reasons, ...others].join(' '));
}
