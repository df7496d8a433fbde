import type { Instant } from '../../schedule/civil-date.js';
import type { InputFault } from '../../schedule/invalid-input.js';
import type { PreviewOptions } from '../../client/dry-run-resources.js';

export type DryRunJob = { input: unknown; now: Instant } & (
  { type: 'preview'; options: PreviewOptions } | { type: 'simulate' }
);

/** The result is JSON text, which costs the main thread far less to receive and send than the objects would. */
export type DryRunAnswer = { json: string } | { faults: InputFault[] };
