import assert from 'node:assert/strict';
import { addDays, HOUR_MS, utcDateOf } from '../../../schedule/civil-date.js';
import { parseCommand } from '../../../schedule/input/command.js';
import { createSchedule } from '../../../schedule/machine/creation.js';
import { MemoryRecord } from '../../../schedule/machine/memory-record.js';
import { comingEpisode, dueOperation, isOrdered, nextWakeAt } from '../../../schedule/machine/outlook.js';
import { isRefusal } from '../../../schedule/machine/refusal.js';
import { isCardCheck, isUnsettled } from '../../../schedule/machine/state.js';
import { calendarEntries } from '../../../schedule/position.js';
import { localDateOf } from '../../../schedule/zone.js';
import { checkBalance, checkRecords } from './money-checks.js';
import { NEW_YEAR } from './plays.js';

const LOOK_AHEAD = 3;

/** Drives the machine as the activities do, and checks each step. */
export class Life {
  now = NEW_YEAR;
  readonly record: MemoryRecord;
  /** When each action was played. */
  readonly times: number[] = [];
  private wasContradicted = false;
  private hasRolled = false;

  constructor(
    terms,
    private readonly isChecked = true,
  ) {
    this.record = new MemoryRecord(createSchedule('s', terms, this.now), this.now);
  }

  get state() {
    return this.record.state;
  }

  get today() {
    return localDateOf(this.now, this.state.terms.definition.timeZone);
  }

  play(action) {
    if ('wake' in action) this.wake(action.wake);
    else if ('outageHours' in action) this.now += action.outageHours * HOUR_MS;
    else if ('relabel' in action) this.obey({ type: 'update', ...action.relabel });
    else if ('command' in action) this.obey(action.command);
    else if ('page' in action) this.openPage(action.page);
    else this.hear(action);
    this.times.push(this.now);
    if (!this.isChecked) return;
    checkRecords(this.record, this.wasContradicted);
    checkBalance(this.record, this.now);
  }

  /** Returns the operation that was sent, if any. */
  wake(result) {
    this.now = Math.max(this.now, nextWakeAt(this.state) ?? this.now);
    this.apply({ type: 'tick' });
    const { state, now } = this;
    const operation = dueOperation(state, now);
    // A tick that leaves nothing to do must not ask to be woken at once, or the workflow would spin.
    if (operation === undefined) assert((nextWakeAt(state) ?? Infinity) > now, 'it spins');
    const isNew = operation?.status === 'QUEUED';
    if (isNew && !isCardCheck(operation)) {
      if (operation.type === 'CHARGE' || operation.type === 'CAPTURE') assert.notEqual(state.status, 'CANCELLED');
      if (operation.type === 'CHARGE') assert.equal(this.record.episodes.get(operation.episode).status, 'PROCESSING');
      if (operation.type === 'CHARGE' && !isOrdered(operation)) assert.equal(state.stop, undefined);
      assert(this.today < (state.booked?.cancelOn ?? '9999'), 'it outlived its booked cancellation');
    }
    if (isNew) this.record.apply({ type: 'sent', operation, checkAt: now + 60_000 }, now);
    if (operation === undefined || !result || (operation.status === 'PENDING' && result.outcome === 'NOT_SENT')) return;
    this.wasContradicted ||= 'amountMinor' in result;
    this.apply({ type: 'result', operation, result });
    return isNew ? operation : undefined;
  }

  private openPage(purpose) {
    try {
      this.apply({ type: 'hosted-page', purpose, returnUrl: 'https://example.com', expiresAt: this.now + HOUR_MS });
    } catch (error) {
      if (!isRefusal(error)) throw error;
    }
  }

  private hear({ callback, outside, which }) {
    const sent = [...this.record.operations.values()].filter((each) => each.status !== 'QUEUED' && !isCardCheck(each));
    const operation = sent[which % sent.length];
    if (operation === undefined) return;
    if (callback !== undefined) {
      this.wasContradicted ||= (!isUnsettled(operation) && callback.outcome === 'PAID') || 'freshness' in callback;
      this.apply({ type: 'result', operation, result: callback });
    } else if (outside === 'chargeback') {
      this.apply({ type: 'chargeback', episode: operation.episode, id: 'd', reversed: false });
    } else if (operation.type === 'CHARGE') {
      this.wasContradicted = true;
      this.apply({ type: 'outside-refund', operation, amountMinor: 100 });
    }
  }

  /** Returns nothing if the command is refused. */
  obey({ type, back, ...fields }) {
    const input = JSON.parse(JSON.stringify(fields));
    if (back !== undefined) input.episode = Math.max(0, this.state.newestBegun - back);
    for (const key of Object.keys(input).filter((name) => name.endsWith('InDays'))) {
      input[key.replace('InDays', '')] = addDays(utcDateOf(this.now), input[key]);
      delete input[key];
    }
    const { state } = this;
    const asItWas = this.isChecked && JSON.stringify(state);
    try {
      const command = parseCommand(type, input, state.terms);
      return { state, command, result: this.apply({ type: 'command', command }) };
    } catch (error) {
      if (!isRefusal(error)) throw error;
    } finally {
      if (this.isChecked) assert.equal(JSON.stringify(state), asItWas, 'the step edited the state it was given');
    }
  }

  /** Every episode dated before today, and the few after, whether or not it has left the calendar. */
  private episodesInView(through = 0) {
    const { state, today } = this;
    const inView = new Map(this.record.episodes);
    let ahead = 0;
    for (const { episode } of calendarEntries(state.terms, state.position)) {
      if (episode.date >= today && (ahead += 1) > LOOK_AHEAD && episode.index > through) break;
      inView.set(episode.index, comingEpisode(state, episode));
    }
    return inView;
  }

  private apply(event) {
    if (!this.isChecked) return this.record.apply(event, this.now);
    const { state, today } = this;
    const before = this.episodesInView();
    const result = this.record.apply(event, this.now);
    const after = this.episodesInView(Math.max(0, ...before.keys()));
    const changes = event.command?.changes;
    const isChange = changes !== undefined || event.command?.type === 'withdraw';
    const hasResumed = result.effects.events.some(({ type }) => type === 'schedule.continued');
    const wasRetrying = state.episodes.some(({ plan }) => plan?.trigger === 'RETRY');
    const wasReleased = wasRetrying && !(isChange && changes?.definition === undefined && changes?.collect !== true);
    // Only a deferral, or a late payment under a relative rate, may move an episode without being asked to.
    const mayMove = hasResumed || wasReleased;
    const rejected = state.statusReason === 'INVALID_REQUEST' ? state.newestBegun : undefined;

    for (const was of before.values()) {
      const is = after.get(was.index);
      const isTaken = was.index < state.position.index;
      if (isChange && (was.date >= today || was.index === rejected)) continue;
      if (is === undefined) {
        assert(mayMove && !isTaken, `episode ${was.index} has vanished`);
      } else if (mayMove && !isTaken) {
        assert(is.date >= was.date || is.date > today, `episode ${was.index} was moved into the past`);
      } else {
        assert.deepEqual(
          [is.index, is.date, is.amountMinor],
          [was.index, was.date, was.amountMinor],
          'it reached back',
        );
      }
    }
    const dates = [...after.values()].filter(({ index }) => index > 0).map(({ index, date }) => [index, date] as const);
    dates.sort(([first], [second]) => first - second);
    // Rolling can put two episodes on one day, or the first of a new rule before the last of an old one.
    this.hasRolled ||= (state.terms.definition.businessDay ?? this.state.terms.definition.businessDay) !== undefined;
    if (!this.hasRolled)
      dates.forEach(([, date], place) => assert(date > (dates[place - 1]?.[1] ?? ''), 'a day is charged twice'));
    if (changes !== undefined && !mayMove) this.checkTakeover(state, changes, before, after);
    return result;
  }

  /** New terms begin where the old ones leave off: no sooner, and for a frequency no later. */
  private checkTakeover(old, { nextDate }, before, after) {
    const today = localDateOf(this.now, old.terms.definition.timeZone);
    const coming = [...before.values()].filter(({ index }) => index >= old.position.index);
    const was = coming.find(({ date, status }) => date >= today && status === 'SCHEDULED');
    const is = was && after.get(was.index);
    if (is === undefined || nextDate !== undefined || this.hasRolled) return;
    assert(is.date >= was.date, 'a stretch of time is charged twice');
    if (this.state.terms.definition.calendar.type === 'frequency')
      assert.equal(is.date, was.date, 'a stretch is passed over');
  }
}
