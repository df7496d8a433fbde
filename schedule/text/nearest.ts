import { distance } from 'fastest-levenshtein';

const MAX_EDITS = 3;
const MIN_PREFIX_CHARACTERS = 3;

/** The candidate that a mistyped or shortened word most likely stands for, if any is close. Letter case is ignored. */
export function nearest(word: string, candidates: readonly string[]): string | undefined {
  const typed = word.toLowerCase();
  let best: string | undefined;
  let fewestEdits = Math.min(MAX_EDITS, Math.ceil(typed.length / 3)) + 1;
  for (const candidate of candidates) {
    if (Math.abs(candidate.length - typed.length) >= fewestEdits) continue;
    const edits = distance(typed, candidate.toLowerCase());
    if (edits < fewestEdits) [best, fewestEdits] = [candidate, edits];
  }
  if (best !== undefined || typed.length < MIN_PREFIX_CHARACTERS) return best;
  return candidates.find((candidate) => candidate.toLowerCase().startsWith(typed));
}
