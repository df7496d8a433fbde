import { checkCommandAgainstGateway } from '../../activities/registration.js';
import type { ScheduleService } from '../../service/schedule-service.js';
import { listEpisodes } from '../../ledger/schedules/queries.js';
import type { Instant } from '../../schedule/civil-date.js';
import { type Command, COMMANDS, type CommandType } from '../../schedule/command.js';
import { isDebt, owedMinor } from '../../schedule/machine/episode-money.js';
import { isRefusal } from '../../schedule/machine/refusal.js';
import type { Episode, ScheduleState } from '../../schedule/machine/state.js';
import { step, subjectOf } from '../../schedule/machine/step.js';
import type { CommandTarget } from './addresses.js';
import { COMMAND_WORDS } from './words.js';
import type { May } from '../../api/roles.js';

// The console has no rules of its own. To learn which buttons to draw, it tries each command on the machine.

const BUTTON_ORDER = Object.keys(COMMAND_WORDS) as CommandType[];
/** Later than any pause that a person would set. */
const FAR_OFF = Date.parse('9000-01-01');

/** A schedule, with the final episodes that commands are to be tried on. */
export class Rehearsal {
  private constructor(
    private readonly service: ScheduleService,
    readonly state: ScheduleState,
    private readonly episodes: Episode[],
    readonly now: Instant,
  ) {}

  /** Can act on the episodes from `from` up to but not including `before`, on `also`, and on any that the state names. */
  static async of(
    service: ScheduleService,
    state: ScheduleState,
    { from = 0, before = 0, also }: { from?: number; before?: number; also?: number } = {},
  ): Promise<Rehearsal> {
    const { ledger } = service;
    const episodes = from < before ? await listEpisodes(ledger, state.id, from, before) : [];
    for (const index of new Set([also, state.hardDeclined, ...state.operations.map(({ episode }) => episode)])) {
      if (index !== undefined) episodes.push(...(await listEpisodes(ledger, state.id, index, index + 1)));
    }
    return new Rehearsal(service, state, episodes, service.clock());
  }

  /** Changes nothing. Throws the refusal that the real command would meet. */
  private play(command: Command, { askGateway = true } = {}): void {
    const event = { type: 'command', command } as const;
    const { episode, attempted } = subjectOf(this.state, event);
    const find = (wanted?: number): Episode | undefined => this.episodes.find(({ index }) => index === wanted);
    const result = step(this.state, event, this.now, { episode: find(episode), attempted: find(attempted) });
    if (askGateway) checkCommandAgainstGateway(this.service.gateways, command, this.state, result.state);
  }

  /** Why the command would be refused however its form were filled in, if it would. */
  refusalOf(target: CommandTarget): Error | undefined {
    try {
      // An update may be what mends terms that the gateway now refuses.
      this.play(mostAcceptable(target, this.state), { askGateway: target.type !== 'update' });
      return undefined;
    } catch (error) {
      if (isRefusal(error)) return error;
      // The page of a broken schedule must still open, and the ledger has a way of its own to cancel one.
      return target.type === 'cancel'
        ? undefined
        : new Error('This cannot be done while the schedule cannot be processed.');
    }
  }

  allowed(targets: CommandTarget[]): CommandTarget[] {
    return targets.filter((target) => this.refusalOf(target) === undefined);
  }

  /** Those of the targets that a key is to be offered. `RoleLimits` enforces the same. */
  permitted(targets: CommandTarget[], may: May): CommandTarget[] {
    const episodes = [...this.state.episodes, ...this.episodes];
    return targets.filter(({ type, episode }) => {
      if (type === 'update' && this.state.terms.kind === 'PAYOUT') return may('payouts');
      const isWriteOff = type === 'skip' && episodes.some((each) => each.index === episode && owedMinor(each) > 0);
      return may(isWriteOff ? 'writeOff' : type);
    });
  }

  scheduleCommands(): CommandTarget[] {
    const { status, broken } = this.state;
    const types = BUTTON_ORDER.filter((type) => !COMMANDS[type].takesEpisode);
    const offered = broken === undefined ? types : types.filter((type) => type === 'cancel' || type === 'dismiss');
    return this.allowed(
      offered.map((type) => ({
        type,
        label: type === 'pause' && status === 'PAUSED' ? 'Set restart date' : undefined,
      })),
    );
  }

  episodeCommands(episode: number): CommandTarget[] {
    const resolutions = this.state.operations
      .filter(
        (operation) => operation.episode === episode && (operation.type === 'CHARGE' || operation.type === 'REFUND'),
      )
      .map(
        ({ type, number }) => ({ type: 'resolve', episode, refund: type === 'REFUND' ? number : undefined }) as const,
      );
    const others = BUTTON_ORDER.filter((type) => COMMANDS[type].takesEpisode && type !== 'resolve');
    const owesFinally = this.episodes.some((each) => each.index === episode && isDebt(each));
    const label = (type: CommandType): string | undefined => (type === 'skip' && owesFinally ? 'Write off' : undefined);
    return this.allowed([...resolutions, ...others.map((type) => ({ type, episode, label: label(type) }))]);
  }
}

function mostAcceptable({ type, episode = 0, refund }: CommandTarget, state: ScheduleState): Command {
  switch (type) {
    case 'pause':
      return { type, until: state.status === 'PAUSED' ? FAR_OFF : undefined };
    case 'withdraw':
    case 'cancel':
    case 'dismiss':
      return { type };
    case 'continue':
      return { type, force: true };
    case 'update':
      return { type, changes: { metadata: {} } };
    case 'resolve':
      return { type, episode, refund, outcome: 'PAID' };
    default: // This compiles only for commands that need no more than an episode.
      return { type, episode };
  }
}
