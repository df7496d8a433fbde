import { isOutage } from '../engines/outage.js';

/**
 * Does `work` for all the schedules together and, if that throws, for each alone, so that one that is unreadable or
 * breaks the rules stops no other. `work` must be safe to repeat. An outage is nobody's fault, and is thrown.
 */
export async function togetherOrApart(
  ids: string[],
  work: (ids: string[]) => Promise<void>,
  onBroken: (id: string, error: unknown) => void,
): Promise<void> {
  const [first] = ids;
  if (first === undefined) return;
  try {
    await work(ids);
  } catch (error) {
    if (isOutage(error)) throw error;
    if (ids.length === 1) onBroken(first, error);
    else for (const id of ids) await togetherOrApart([id], work, onBroken);
  }
}
