import type { GatewayInfo } from '../../client/admin-resources.js';
import { EpisodicError } from '../../client/errors.js';
import type { EpisodicClient, ImportedRequest, ImportResult, Schedule } from '../../client/index.js';
import { MAX_PAGE_SIZE } from '../../client/operations.js';
import { abilityFaults } from '../../schedule/abilities.js';
import { quote } from '../../schedule/text/quote.js';
import { hasEnded } from '../../schedule/machine/state.js';
import { Batches } from './batches.js';
import type { CheckedRow } from './check-rows.js';
import { customerKeys, derivedId, exportMark } from './identity.js';
import { retryWhileUnavailable } from './pacing.js';
import type { ImportProgress } from './progress.js';
import { locate } from './row-request.js';
import type { Finding } from './sources/records.js';

export type ImportClient = Pick<EpisodicClient, 'importSchedules' | 'list' | 'gateways'>;

/** The server that is imported into: what it already holds, and what it would refuse. */
export class Destination {
  /** Of the schedules that have the id of a row. */
  private readonly createdAtById = new Map<string, string>();
  /** Live schedules that no row names, by card and by customer. One of them may be a row under another id. */
  private readonly strangersByKey = new Map<string, string[]>();

  private constructor(
    private readonly batches: Batches,
    private readonly gateways: GatewayInfo[],
  ) {}

  /** Reads the ledger's list once, which takes a five-hundredth of the requests that asking after each row would. */
  static async survey(
    client: ImportClient,
    file: { ids: { has: (id: string) => boolean }; keys: Set<string> },
    { progress, concurrency }: { progress: ImportProgress; concurrency: number },
  ): Promise<Destination> {
    // A wrong address should fail at once, so this first call waits for a rate limit alone.
    const gateways = await client.gateways().catch((error: unknown) => {
      if (!(error instanceof EpisodicError) || error.code !== 'rate_limited') throw error;
      return retryWhileUnavailable(() => client.gateways(), progress.say);
    });
    const send = async (requests: ImportedRequest[]): Promise<ImportResult[]> =>
      (await retryWhileUnavailable(() => client.importSchedules(requests), progress.say)).data;
    const destination = new Destination(new Batches(send, concurrency), gateways.data);
    progress.begin('Reading the ledger');
    let cursor: string | undefined;
    do {
      const page = await retryWhileUnavailable(() => client.list({ cursor, limit: MAX_PAGE_SIZE }), progress.say);
      for (const schedule of page.data) {
        if (file.ids.has(schedule.id)) destination.createdAtById.set(schedule.id, schedule.createdAt);
        else destination.noteStranger(schedule, file.keys);
        progress.advance();
      }
      cursor = page.nextCursor ?? undefined;
    } while (cursor !== undefined);
    return destination;
  }

  has({ request }: CheckedRow): boolean {
    return this.createdAtById.has(request.id);
  }

  /** For a row whose id is in use. */
  async conflicts(checked: CheckedRow): Promise<Finding[]> {
    const { row, request, exported, hasOwnId } = checked;
    const ownMark = exported && exportMark(request.id, this.createdAtById.get(request.id) ?? '', exported.termsDigest);
    if ((exported && ownMark === exported.mark) || (await this.hasTermsOf(request.id, checked))) return [];
    const message = hasOwnId
      ? `${quote(request.id)} already exists with other terms. An import changes nothing: use "episodic update", "pause" or "cancel", or a new id if it is a second plan`
      : `is missing, and this token was already imported as "${request.id}" with other terms. ` +
        'Change that with "episodic update", or give this row an id if it is a second plan';
    return [{ row, column: 'id', message }];
  }

  /** For a row whose id is free. */
  async obstacles(checked: CheckedRow): Promise<Finding[]> {
    const { row, cardKey, customerKey, hasOwnId } = checked;
    const faults = this.gatewayFaults(checked);
    const sameCard = this.strangersByKey.get(cardKey) ?? [];
    const [lookalike] = [...sameCard, ...(this.strangersByKey.get(customerKey ?? '') ?? [])];
    if (!hasOwnId && lookalike !== undefined) {
      const shared = sameCard.length > 0 ? 'token' : 'customer';
      const message = `is missing, and schedule "${lookalike}" has the same ${shared}; give this row an id if it is a second plan`;
      return [...faults, { row, column: 'id', message }];
    }
    for (const id of sameCard) {
      if (!(await this.hasTermsOf(id, checked))) continue;
      const message = `is new, but schedule "${id}" has the very same terms; use that id, or add metadata if it is a second plan`;
      return [...faults, { row, column: 'id', message }];
    }
    return faults;
  }

  /** A row and its commands are one transaction, so no crash can leave a paused plan active. */
  create({ request, commands }: CheckedRow): Promise<ImportResult> {
    // The forecast has put the commands through the server's own checks.
    return this.batches.submit(commands.length === 0 ? request : ({ ...request, commands } as ImportedRequest));
  }

  /** Only for an id that exists. Ids are never freed, so the request cannot create anything: the server just compares. */
  private async hasTermsOf(id: string, checked: CheckedRow): Promise<boolean> {
    return (await this.create({ ...checked, request: { ...checked.request, id } })).outcome === 'existing';
  }

  private noteStranger(schedule: Schedule, wanted: Set<string>): void {
    if (hasEnded(schedule)) return;
    for (const key of [derivedId(schedule), ...customerKeys(schedule.customer ?? {})]) {
      if (!wanted.has(key)) continue;
      const strangers = this.strangersByKey.get(key) ?? [];
      strangers.push(schedule.id);
      this.strangersByKey.set(key, strangers);
    }
  }

  private gatewayFaults({ row, request }: CheckedRow): Finding[] {
    const abilities = this.gateways.find(({ name }) => name === request.gateway)?.abilities;
    const names = this.gateways.map(({ name }) => name);
    const instrument = request.instrument ?? { token: 'copied' };
    return abilityFaults({ ...request, instrument }, abilities, names).map((fault) =>
      locate({ row, fields: [] }, fault),
    );
  }
}
