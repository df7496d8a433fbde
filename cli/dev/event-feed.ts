import { repeat, type RepeatingTask } from '../../platform/repeating-task.js';
import type { Backend } from '../../runtime/backend.js';
import type { Lifetime } from '../../runtime/processes/lifetime.js';
import type { Email } from '../../worker/emails/smtp.js';
import { printLine, toned } from '../output.js';
import { eventPrinter } from '../views/events.js';

const POLL_MS = 250;

interface EventFeed {
  start(): void;
  /** It is printed after the event that caused it. */
  addEmail: (email: Email) => void;
}

/**
 * Prints the events recorded from now on, once it is started. Open it before the worker: it then misses none, and
 * stops after the last charge.
 */
export async function openEventFeed({ service, logger }: Backend, lifetime: Lifetime): Promise<EventFeed> {
  let cursor = (await service.events({ order: 'newest', limit: 1 })).data[0]?.id;
  const print = eventPrinter('live');
  const emails: Email[] = [];

  async function catchUp(): Promise<void> {
    const caughtUp = emails.length;
    for (let hasMore = true; hasMore;) {
      const { data, nextCursor } = await service.events({ cursor });
      print(data);
      cursor = data.at(-1)?.id ?? cursor;
      hasMore = nextCursor !== null;
    }
    for (const email of emails.splice(0, caughtUp)) printEmail(email);
  }

  let task: RepeatingTask | undefined;
  lifetime.onStop(async () => {
    await task?.stop();
    await catchUp();
  });
  return {
    addEmail: (email) => void emails.push(email),
    start() {
      task = repeat({ name: 'Reading the event log', pauseMs: POLL_MS, logger }, catchUp);
    },
  };
}

function printEmail({ to, subject, text }: Email): void {
  printLine();
  printLine(toned('faint', '  ┌ '), `Email to ${to.address}: `, toned('strong', subject));
  for (const line of text.trim().split('\n')) printLine(toned('faint', '  │ '), line);
  printLine(toned('faint', '  └'));
  printLine();
}
