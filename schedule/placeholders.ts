import type { Instant } from './civil-date.js';
import type { Definition } from './terms.js';
import { localDateOf } from './zone.js';

export interface AttemptText {
  merchantRef?: string;
  description?: string;
}

/** The definition's texts for an attempt made at `at`, with every `{DATE}` and `{EPISODE_INDEX}` replaced. */
export function attemptText(definition: Definition, episode: number, at: Instant): AttemptText {
  const fill = (template: string | undefined): string | undefined =>
    template?.replaceAll('{DATE}', localDateOf(at, definition.timeZone)).replaceAll('{EPISODE_INDEX}', String(episode));
  return { merchantRef: fill(definition.merchantRef), description: fill(definition.description) };
}
