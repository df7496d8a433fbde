import { appendFileSync, existsSync, mkdirSync, readFileSync, truncateSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Instrument, MinorUnits } from '../../../schedule/terms.js';
import type { OperationType } from '../../../schedule/vocabulary.js';
import type { Verdict } from '../../../gateways/gateway.js';
import type { Collection } from '../../../gateways/http/protocol.js';

/** One operation that the sandbox processed. */
export interface SandboxEntry {
  id: string;
  reference: string;
  operation: OperationType;
  collection: Collection;
  scheduleId: string;
  episode: number;
  /** As received: a decimal string. */
  amount: string;
  amountMinor: MinorUnits;
  currency: string;
  outcome: Verdict['outcome'];
  /** Milliseconds since 1970. */
  receivedAt: number;
  code?: string;
  message?: string;
  token?: string;
  merchantRef?: string;
  description?: string;
  capture?: 'MANUAL';
  initial?: { returnUrl?: string; expiresAt?: string };
  /** Whether the customer decides it on the hosted page. */
  hosted?: boolean;
  /** The card that an initial payment stored. */
  instrument?: Instrument;
  /** The entry that a capture, void or refund acts on. */
  originalId?: string;
  /** What was taken, if not `amountMinor`. */
  takenMinor?: MinorUnits;
  /** The bank took it back after it was paid. `outcome` stays `PAID`. */
  returned?: boolean;
  /** A refund made in the sandbox's own portal. Its `reference` is its id. */
  outside?: boolean;
}

/** The sandbox's record. With a file, every change is appended to it as a line of JSON before anyone is answered. */
export class Books {
  private readonly byId = new Map<string, SandboxEntry>();
  private readonly idByReference = new Map<string, string>();
  private readonly followUpIds = new Map<string, Set<string>>();
  private readonly attemptedEpisodes = new Set<string>();

  constructor(private readonly file?: string) {
    if (file === undefined) return;
    mkdirSync(dirname(file), { recursive: true });
    if (!existsSync(file)) return;

    const content = readFileSync(file);
    const completeLength = content.lastIndexOf('\n') + 1;
    const lines = content.toString('utf8', 0, completeLength).split('\n').slice(0, -1);
    for (const [index, line] of lines.entries()) {
      try {
        this.index(JSON.parse(line) as SandboxEntry);
      } catch (cause) {
        throw new Error(`Line ${index + 1} of ${file} is damaged. Mend it, or delete the file.`, { cause });
      }
    }
    // A line cut short by a crash was never answered.
    if (completeLength < content.length) truncateSync(file, completeLength);
  }

  /** Adds an entry, or replaces the one with its id. */
  record(entry: SandboxEntry): SandboxEntry {
    if (this.file !== undefined) appendFileSync(this.file, `${JSON.stringify(entry)}\n`);
    this.index(entry);
    return entry;
  }

  all(): SandboxEntry[] {
    return [...this.byId.values()];
  }

  withId(id: string): SandboxEntry | undefined {
    return this.byId.get(id);
  }

  /** The first entry with that reference. There are more only when duplicates are let through. */
  withReference(reference: string): SandboxEntry | undefined {
    return this.byId.get(this.idByReference.get(reference) ?? '');
  }

  /** The captures, voids and refunds of a charge that were carried out. */
  followUpsOf(chargeId: string): SandboxEntry[] {
    const ids = [...(this.followUpIds.get(chargeId) ?? [])];
    return ids.flatMap((id) => this.byId.get(id) ?? []).filter(({ outcome }) => outcome === 'PAID');
  }

  hasAttempted(scheduleId: string, episode: number): boolean {
    return this.attemptedEpisodes.has(`${episode}/${scheduleId}`);
  }

  private index(entry: SandboxEntry): void {
    this.byId.set(entry.id, entry);
    if (!this.idByReference.has(entry.reference)) this.idByReference.set(entry.reference, entry.id);
    const { originalId } = entry;
    if (originalId !== undefined) {
      this.followUpIds.set(originalId, (this.followUpIds.get(originalId) ?? new Set<string>()).add(entry.id));
    }
    this.attemptedEpisodes.add(`${entry.episode}/${entry.scheduleId}`);
  }
}
