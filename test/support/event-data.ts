import { expect } from 'vitest';
import { eventDataSchemas } from '../../client/webhook-events.js';

/** Fails unless each of the machine's events has the data that `WebhookBody` promises, and no more. */
export function expectTypedData(events: { type: string; data: object }[]): void {
  for (const { type, data } of events) {
    // The ledger adds the reference, and drops what is undefined.
    const stored = JSON.parse(JSON.stringify({ ...data, ...('operation' in data && { reference: 'R' }) }));
    const { error } = eventDataSchemas[type].strict().safeParse(stored);
    if (error)
      expect.fail(`client/webhook-events.ts does not describe ${type} ${JSON.stringify(data)}: ${error.message}`);
  }
}
