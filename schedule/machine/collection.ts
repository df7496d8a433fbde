import { plannedRetryAt } from '../retry-timing.js';
import type { Draft } from './draft.js';
import { owedMinor } from './episode-money.js';
import { emitAbout, queueAttempt } from './operations.js';
import { retryingEpisodes, unsettledAttempt } from './outlook.js';
import { replanRetry } from './retrying.js';

/** Bounds the state. A second `collect` takes the next ones. */
export const MAX_COLLECTED_DEBTS = 500;

export function startCollection(draft: Draft): void {
  draft.state.collection = { after: -1, debts: draft.debts };
}

/** Every step ends with this, so a collection always has an attempt under way, and needs no timer of its own. */
export function collectNext(draft: Draft): void {
  const { state } = draft;
  const { collection } = state;
  if (collection === undefined || unsettledAttempt(state) !== undefined) return;
  const [next] = [...collection.debts, ...retryingEpisodes(state)]
    .filter((episode) => episode.index > collection.after && owedMinor(episode) > 0)
    .sort((first, second) => first.index - second.index);
  state.collection = next && { after: next.index, debts: collection.debts.filter(({ index }) => index > next.index) };
  if (next !== undefined) emitAbout(draft, 'payment.requested', queueAttempt(draft, next, 'MANUAL'));
}

/** After a decline. Retries that a lifted suspension had brought forward must not try the same card again at once. */
export function stopCollection(draft: Draft): void {
  const { state, now } = draft;
  const { definition } = state.terms;
  if (state.collection === undefined) return;
  state.collection = undefined;
  for (const episode of retryingEpisodes(state)) {
    if (definition.retry === undefined || (episode.plan?.at ?? Infinity) > now) continue;
    const { retriesUsed } = episode;
    replanRetry(draft, episode, plannedRetryAt(definition.retry, definition, { previousAt: now, retriesUsed }));
  }
}
