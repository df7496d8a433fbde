import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { variable } from '../platform/environment.js';
import { inFile } from '../transfer/files/file-errors.js';

export const DEFAULT_DATA_FOLDER = '.episodic';

export interface DataOptions {
  data?: string;
}

/** What a running `dev` tells the other commands. */
export interface DevRecord {
  pid: number;
  url: string;
  temporalAddress: string;
  temporalUiUrl: string;
  /** False if it was given EPISODIC_API_KEY, and so does not accept the key in the folder. */
  usesOwnKey: boolean;
  configFile?: string;
  /** The configuration entry of its sandbox gateway. */
  sandbox?: { type: string } & Record<string, unknown>;
}

type FileName =
  'ledger.sqlite' | 'temporal.sqlite' | 'api-key' | 'dev.json' | 'dev.lock' | `${'sandbox' | 'bulk'}-${string}`;

/** Where `dev` keeps everything, and where the ledger is by default. */
export class DataFolder {
  readonly path: string;

  constructor({ data }: DataOptions) {
    this.path = resolve(data ?? variable('EPISODIC_DATA') ?? DEFAULT_DATA_FOLDER);
  }

  file(name: FileName): string {
    return join(this.path, name);
  }

  /** Undefined if the file is missing or blank. */
  read(name: FileName): string | undefined {
    try {
      return readFileSync(this.file(name), 'utf8').trim() || undefined;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
      throw inFile(this.file(name), error);
    }
  }

  /** Readable by this user alone, and never seen half written. */
  write(name: FileName, text: string): void {
    const partial = `${this.file(name)}.${process.pid}`;
    writeFileSync(partial, `${text}\n`, { mode: 0o600 });
    renameSync(partial, this.file(name));
  }

  /** A record left by a `dev` that was killed is ignored: another program may have its port by now. */
  runningDev(): DevRecord | undefined {
    const text = this.read('dev.json');
    if (text === undefined) return undefined;
    try {
      const record = JSON.parse(text) as DevRecord;
      process.kill(record.pid, 0);
      return record;
    } catch {
      return undefined;
    }
  }
}
