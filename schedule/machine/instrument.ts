import { isSameJson } from '../input/json.js';
import type { CardDetails, Instrument } from '../terms.js';
import type { Draft } from './draft.js';
import { unsettledAttempt } from './outlook.js';

/** Nothing known of the old instrument holds for the new one. */
export function replaceInstrument(draft: Draft, instrument: Instrument, card?: CardDetails): void {
  const { state } = draft;
  state.terms = { ...state.terms, instrument, card };
  Object.assign(state, { declines: [], declinesInARow: 0, adviceUntil: undefined, hardDeclined: undefined });
  const inFlight = unsettledAttempt(state);
  if (inFlight !== undefined && inFlight.status !== 'QUEUED') {
    inFlight.onReplacedInstrument = true;
    draft.saveOperation(inFlight);
  }
}

export function noteCard({ state }: Draft, card: CardDetails | undefined): void {
  if (card !== undefined && !isSameJson(card, state.terms.card)) state.terms = { ...state.terms, card };
}
