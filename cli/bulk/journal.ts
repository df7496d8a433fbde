import { createHash, randomUUID } from 'node:crypto';
import { appendFileSync, mkdirSync, rmSync, statSync } from 'node:fs';
import { z } from 'zod';
import type { Schedule } from '../../client/resources.js';
import type { DataFolder } from '../../runtime/data-folder.js';
import { DAY_MS } from '../../schedule/civil-date.js';
import { canonicalJson } from '../../schedule/input/json.js';
import { inFile } from '../../transfer/files/file-errors.js';

/** The same words typed later than this are a new decision. */
const KEPT_MS = 7 * DAY_MS;

const entrySchema = z.union([
  z.object({ begun: z.string() }),
  z.object({ id: z.string(), version: z.int() }),
  z.object({ finished: z.literal(true) }),
]);

/**
 * What the runs of one command have done. What keeps a killed run from doing anything twice is its idempotency key,
 * which is written before anything is sent. The other lines only save asking the server again.
 */
export class Journal {
  /** That of the unfinished run, if there is one. */
  readonly key: string;
  readonly isResumed: boolean;
  private readonly path: string;
  private readonly doneInThisRun = new Set<string>();
  private readonly versionsLeft = new Map<string, number>();

  constructor(
    private readonly folder: DataFolder,
    command: object,
    givenKey: string | undefined,
  ) {
    const digest = createHash('sha256').update(canonicalJson([command, givenKey ?? null]));
    const name = `bulk-${digest.digest('hex').slice(0, 24)}.jsonl` as const;
    this.path = folder.file(name);
    const lines = folder.read(name)?.split('\n') ?? [];
    const isOld = lines.length > 0 && statSync(this.path).mtimeMs < Date.now() - KEPT_MS;
    if (isOld) rmSync(this.path);
    let unfinished: string | undefined;
    for (const entry of (isOld ? [] : lines).flatMap(entryIn)) {
      if ('begun' in entry) unfinished = entry.begun;
      else if ('id' in entry) {
        this.doneInThisRun.add(entry.id);
        this.versionsLeft.set(entry.id, entry.version);
      } else {
        unfinished = undefined;
        // A person's own key outlasts the run, as it does on the server.
        if (givenKey === undefined) this.doneInThisRun.clear();
      }
    }
    this.isResumed = unfinished !== undefined;
    this.key = givenKey ?? unfinished ?? randomUUID();
  }

  /** By this run, or by an earlier one with no change since. A schedule that was paused and continued can be paused again. */
  hasDone({ id, version }: Schedule): boolean {
    return this.doneInThisRun.has(id) || this.versionsLeft.get(id) === version;
  }

  begin(): void {
    this.append({ begun: this.key });
  }

  noteDone({ id, version }: Schedule): void {
    this.append({ id, version });
  }

  finish(): void {
    this.append({ finished: true });
  }

  private append(entry: z.output<typeof entrySchema>): void {
    try {
      mkdirSync(this.folder.path, { recursive: true, mode: 0o700 });
      // The line break goes first, to part it from a line that a kill cut short.
      appendFileSync(this.path, `\n${JSON.stringify(entry)}`, { mode: 0o600, flush: 'begun' in entry });
    } catch (error) {
      throw inFile(this.path, error);
    }
  }
}

function entryIn(line: string): z.output<typeof entrySchema>[] {
  try {
    return [entrySchema.parse(JSON.parse(line))];
  } catch {
    return [];
  }
}
