import { EpisodicError, ERROR_STATUSES } from '../client/errors.js';
import { readTokens } from '../ledger/staff/tokens.js';
import type { CommandType } from '../schedule/command.js';
import { parseCommand } from '../schedule/input/command.js';
import { isZero } from '../schedule/input/definition-rules.js';
import { parseRequest } from '../schedule/input/request.js';
import type { Terms } from '../schedule/terms.js';
import { withPublicErrors } from '../service/failures.js';
import { hideTokens, scheduleIdsIn } from '../service/staff/hidden-tokens.js';
import type { ScheduleReader } from '../service/reader.js';
import { type KeyHolder, may, requireRight } from './roles.js';

/** The limits on a key that depend on what is asked for, and not on the route alone. The console has the same ones. */
export class RoleLimits {
  constructor(
    private readonly reader: ScheduleReader,
    private readonly key: KeyHolder,
  ) {}

  async checkCreation(request: unknown): Promise<void> {
    if (this.key.access === 'write') return;
    await withPublicErrors(async () => {
      const { terms, instrumentFrom } = parseRequest(request);
      this.checkKind(terms);
      await this.checkCopy(instrumentFrom, terms);
    });
  }

  async checkCommand(id: string, type: CommandType, input: unknown): Promise<void> {
    requireRight(this.key, type);
    if (this.key.access === 'write' || (type !== 'update' && type !== 'skip')) return;
    await withPublicErrors(async () => {
      const { terms } = (await this.reader.stored(id)).state;
      const command = parseCommand(type, input, terms);
      if (command.type === 'skip') {
        const episode = await this.reader.episode(id, command.episode);
        if (episode !== undefined && !isZero(episode.owedAmount)) requireRight(this.key, 'writeOff');
      } else if (command.type === 'update') {
        const { customer = terms.customer, instrumentFrom } = command.changes;
        this.checkKind(terms);
        // Otherwise a schedule could be given to a card's owner, take the card, and be given back.
        if (customer?.reference !== terms.customer?.reference) requireRight(this.key, 'reassign');
        await this.checkCopy(instrumentFrom, terms);
      }
    });
  }

  /** Whoever holds a link can replace the card, and a payout's card receives the money. */
  async checkLink(id: string): Promise<void> {
    if (this.key.access === 'write') return;
    await withPublicErrors(async () => this.checkKind((await this.reader.stored(id)).state.terms));
  }

  /** `value` as the key may see it. `scheduleId` says whose it is, where it does not say so itself. */
  async shown<Value>(value: Value, scheduleId?: string): Promise<Value> {
    if (may(this.key, 'tokens')) return value;
    const ids = [...scheduleIdsIn(value), ...(scheduleId === undefined ? [] : [scheduleId])];
    return hideTokens(value, await withPublicErrors(() => readTokens(this.reader.ledger, ids)));
  }

  /** A gateway's check can quote the token that it finds fault with. */
  async shownFailure(error: unknown, scheduleId: string | undefined): Promise<unknown> {
    if (may(this.key, 'tokens') || !(error instanceof EpisodicError) || ERROR_STATUSES[error.code] >= 500) return error;
    const { message, faults } = await this.shown(
      { message: error.message, faults: error.faults, scheduleId: error.scheduleId },
      scheduleId,
    );
    return new EpisodicError(error.code, message, { faults, scheduleId: error.scheduleId });
  }

  private checkKind({ kind }: Terms): void {
    if (kind === 'PAYOUT') requireRight(this.key, 'payouts');
  }

  private async checkCopy(sourceId: string | undefined, { customer }: Terms): Promise<void> {
    if (sourceId === undefined) return;
    const owner = (await this.reader.ledger.find(sourceId))?.state.terms.customer?.reference;
    if (owner === undefined || owner !== customer?.reference) requireRight(this.key, 'reassign');
  }
}
