import type { ScheduleOperations } from '../../client/operations.js';
import type { Page } from '../../client/resources.js';
import type { WebhookBody } from '../../client/webhook-events.js';
import { followLog } from '../../ledger/event-log.js';
import type { Ledger } from '../../ledger/ledger.js';
import { webhookBodyOf } from '../../worker/notifications/standard-channel.js';
import type { TestCharge } from './options.js';

async function everyPage<Item>(read: (cursor?: string) => Promise<Page<Item>>, cursor?: string): Promise<Item[]> {
  const { data, nextCursor } = await read(cursor);
  return nextCursor === null ? data : [...data, ...(await everyPage(read, nextCursor))];
}

export async function readCharges(schedules: ScheduleOperations, only?: string): Promise<TestCharge[]> {
  const wanted = only === undefined ? await everyPage((cursor) => schedules.list({ cursor })) : [{ id: only }];
  const charges: TestCharge[] = [];
  for (const { id: scheduleId } of wanted) {
    const episodes = await everyPage((cursor) => schedules.episodes(scheduleId, { cursor, upcoming: 0 }));
    for (const { index: episode, currency, attempts } of episodes) {
      charges.push(...attempts.map((attempt) => ({ scheduleId, episode, currency, ...attempt })));
    }
  }
  return charges.sort((first, second) => Date.parse(first.at) - Date.parse(second.at));
}

/** The event log as webhooks. Each is made once, because a body holds the schedule's metadata as it then stood. */
export class WebhookLog {
  private readonly bodies: WebhookBody[] = [];
  private place = 0;
  private reading: Promise<unknown> = Promise.resolve();

  constructor(private readonly ledger: Ledger) {}

  async all(): Promise<readonly WebhookBody[]> {
    // One reading at a time, or two would both add the same page.
    const readOn = (): Promise<void> => this.readOn();
    await (this.reading = this.reading.then(readOn, readOn));
    return this.bodies;
  }

  private async readOn(): Promise<void> {
    const { events, through, hasMore } = await followLog(this.ledger, this.place);
    for (const event of events) {
      const schedule = await this.ledger.find(event.scheduleId);
      if (schedule !== undefined) this.bodies.push(webhookBodyOf(event, schedule));
    }
    this.place = through;
    if (hasMore) await this.readOn();
  }
}
