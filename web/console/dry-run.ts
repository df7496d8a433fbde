import { randomUUID } from 'node:crypto';
import { checkCommandAgainstGateway } from '../../activities/registration.js';
import { type ProjectedCharge, projectCharges } from '../../schedule/balance/projection.js';
import type { ScheduleService } from '../../service/schedule-service.js';
import { listEpisodes } from '../../ledger/schedules/queries.js';
import type { Instant } from '../../schedule/civil-date.js';
import { type Command, COMMANDS, type CommandType } from '../../schedule/command.js';
import { isRefusal } from '../../schedule/machine/refusal.js';
import type { Episode, ScheduleState, StepResult } from '../../schedule/machine/state.js';
import { step, subjectOf } from '../../schedule/machine/step.js';
import type { CommandTarget } from './addresses.js';
import { COMMAND_WORDS } from './words.js';

// The console has no rules of its own. To learn what is allowed, and what it would do, it asks the machine.

const BUTTON_ORDER = Object.keys(COMMAND_WORDS) as CommandType[];
const LATER_TIMES_SHOWN = 3;
/** Ends the search in a calendar that goes on for ever and charges nothing. */
const MAX_ENTRIES_SEARCHED = 2000;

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
    return new Rehearsal(service, state, episodes, Date.now());
  }

  /** Changes nothing. Throws the refusal that the real command would meet. */
  play(command: Command, { askGateway = true } = {}): StepResult {
    const event = { type: 'command', command } as const;
    const subject = subjectOf(this.state, event).episode;
    const result = step(this.state, event, this.now, { episode: this.episodes.find(({ index }) => index === subject) });
    if (askGateway) checkCommandAgainstGateway(this.service.gateways, command, this.state, result.state);
    return result;
  }

  /** Why the command would be refused however its form were filled in, if it would. */
  refusalOf(target: CommandTarget): Error | undefined {
    try {
      // The gateway would refuse the token that is made up for an update.
      this.play(mostAcceptable(target), { askGateway: target.type !== 'update' });
      return undefined;
    } catch (error) {
      if (isRefusal(error)) return error;
      throw error;
    }
  }

  allowed(targets: CommandTarget[]): CommandTarget[] {
    return targets.filter((target) => this.refusalOf(target) === undefined);
  }

  scheduleCommands(): CommandTarget[] {
    return this.allowed(BUTTON_ORDER.filter((type) => !COMMANDS[type].takesEpisode).map((type) => ({ type })));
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
    return this.allowed([...resolutions, ...others.map((type) => ({ type, episode }))]);
  }
}

function mostAcceptable({ type, episode = 0, refund }: CommandTarget): Command {
  switch (type) {
    case 'pause':
    case 'cancel':
    case 'dismiss':
      return { type };
    case 'continue':
      return { type, force: true };
    case 'update':
      return { type, changes: { instrument: { token: randomUUID() } } };
    case 'resolve':
      return { type, episode, refund, outcome: 'PAID' };
    default: // This compiles only for commands that need no more than an episode.
      return { type, episode };
  }
}

/** What a schedule in this state would charge straight away, and at each of the next few times after that. */
export function chargesAhead(
  state: ScheduleState,
  now: Instant,
): { atOnce: ProjectedCharge[]; later: Map<Instant, ProjectedCharge[]> } {
  const atOnce: ProjectedCharge[] = [];
  const later = new Map<Instant, ProjectedCharge[]>();
  let searched = 0;
  for (const charge of projectCharges(state, now)) {
    const { at, amountMinor, isSent = false } = charge;
    if (at > now && !later.has(at) && (later.size >= LATER_TIMES_SHOWN || (searched += 1) > MAX_ENTRIES_SEARCHED))
      break;
    if (amountMinor === 0 || isSent) continue;
    if (at <= now) atOnce.push(charge);
    else later.set(at, [...(later.get(at) ?? []), charge]);
  }
  return { atOnce, later };
}
