import { commandReceiptKey } from '../../../activities/commands.js';
import { EpisodicError, ERROR_STATUSES } from '../../../client/errors.js';
import type { CommandResult } from '../../../client/resources.js';
import type { ScheduleService } from '../../../service/schedule-service.js';
import { COMMAND_TYPES, COMMANDS } from '../../../schedule/command.js';
import type { InputFault } from '../../../schedule/invalid-input.js';
import { type CommandTarget, scheduleAddress } from '../addresses.js';
import { commandConsequences, type Consequences } from '../consequences.js';
import { money } from '../format.js';
import { commandInput } from '../forms/command-form.js';
import { asSentence, CHANGED_SINCE_SHOWN, Form, given, givenNumber, Submission } from '../forms/form.js';
import { commandControl } from '../forms/update-form.js';
import { type CommandData, loadCommand } from '../page-data.js';
import { commandPage, refusedCommandPage } from '../pages/command.js';
import type { Notice } from '../session.js';
import type { Answer, Site, Visit } from '../site.js';
import { COMMAND_WORDS, episodeName, gatewayWords, inMerchantWords, OUTCOME_WORDS } from '../words.js';
import { requireRight } from '../../../api/roles.js';

export function commandRoutes(site: Site, service: ScheduleService): void {
  for (const method of ['GET', 'POST'] as const) {
    site.route(method, '/schedules/:id/:command', 'read', (visit) => confirmCommand(service, visit));
  }
}

function targetOf({ params, query }: Visit): CommandTarget {
  const type = COMMAND_TYPES.find((known) => known === params.command);
  if (type !== undefined && !COMMANDS[type].takesEpisode) return { type };
  const episode = givenNumber(query, 'episode');
  if (type === undefined || episode === undefined) throw new EpisodicError('not_found', 'There is no such page.');
  return { type, episode, refund: type === 'resolve' ? givenNumber(query, 'refund') : undefined };
}

async function confirmCommand(service: ScheduleService, visit: Visit): Promise<Answer> {
  const target = targetOf(visit);
  requireRight(visit.session.key, target.type);
  const data = await loadCommand(service, visit.params.id ?? '', target);
  const { id } = data.schedule;
  const submission = new Submission(visit.form);
  let consequences: Consequences | undefined;
  let failure: EpisodicError | undefined;
  try {
    consequences = await rehearse(service, data, target, visit);
  } catch (error) {
    failure = visit.report(await visit.limits.shownFailure(error, id));
  }

  const { idempotencyKey } = submission;
  const isAgreed = consequences !== undefined && submission.agreesTo(consequences);
  // A form sent twice meets a schedule that it has itself changed. It is passed on, and answered as it was before.
  if (submission.isConfirming && (isAgreed || (await wasObeyed(service, id, idempotencyKey)))) {
    try {
      const input = commandInput(target, visit.form);
      await visit.limits.checkCommand(id, target.type, input);
      const result = await service.command(id, target.type, input, { actor: visit.actor, idempotencyKey });
      return { goTo: scheduleAddress(id), notice: noticeOf(target, await visit.shown(result)) };
    } catch (error) {
      failure = visit.report(await visit.limits.shownFailure(error, id));
    }
  }

  const refusal = data.rehearsal.refusalOf(target);
  if (refusal !== undefined && failure?.code !== 'unavailable')
    return refusedCommandPage(data, target, refusal.message);
  let faults: InputFault[] = [];
  let obstacle: string | undefined;
  if (failure === undefined) submission.problem = submission.isConfirming ? CHANGED_SINCE_SHOWN : undefined;
  else if (failure.code === 'invalid_input') faults = shownFaults(failure.faults, submission);
  else if (failure.code === 'command_refused' && !submission.isConfirming) obstacle = inMerchantWords(failure.message);
  else submission.fail(failure);
  const form = new Form(visit.form, faults);
  const page = commandPage({ ...data, target, form, submission, consequences, obstacle, session: visit.session });
  return { ...page, status: submission.isConfirming ? ERROR_STATUSES[failure?.code ?? 'command_refused'] : 200 };
}

async function rehearse(
  service: ScheduleService,
  { schedule }: CommandData,
  target: CommandTarget,
  { form: values, limits, shown }: Visit,
): Promise<Consequences> {
  const input = commandInput(target, values);
  await limits.checkCommand(schedule.id, target.type, input);
  const reply = await shown(await service.command(schedule.id, target.type, input, { dryRun: true }));
  return commandConsequences(schedule, target, reply, given(values, 'outcome'));
}

async function wasObeyed({ ledger }: ScheduleService, id: string, key: string): Promise<boolean> {
  return (await ledger.change(id, (transaction) => transaction.receipt(commandReceiptKey(key)))).value !== undefined;
}

function shownFaults(faults: InputFault[], { values, wasTried }: Submission): InputFault[] {
  return faults
    .map((fault) => ({ field: commandControl(fault.field), message: asSentence(fault) }))
    .filter(({ field }) => wasTried || given(values, field) !== undefined);
}

function noticeOf(
  { type, episode: index }: CommandTarget,
  { episode, reference, inFlight, kind, currency, status }: CommandResult,
): Notice {
  const calls = { refund: episode?.refunds, capture: episode?.captures, void: episode?.voids }[type as string];
  const call = calls?.find((each) => each.reference === reference);
  if (call !== undefined) {
    const subject = `The ${type === 'void' ? 'release' : type} of ${money(call.amount, currency)}`;
    if (call.status === 'SUCCEEDED') return { tone: 'good', text: `${subject} went through.` };
    return { tone: 'warning', text: `${subject}: ${OUTCOME_WORDS[call.status]}. ${gatewayWords(call)}` };
  }
  const isBooked = (type === 'pause' && status !== 'PAUSED') || (type === 'cancel' && status !== 'CANCELLED');
  const done = isBooked
    ? 'It is booked.'
    : (COMMAND_WORDS[type].done?.replace('{episode}', episodeName(index ?? 0, kind)) ?? '');
  const attempt =
    type === 'retry' || type === 'update' ? episode?.attempts.find((each) => each.reference === reference) : undefined;
  if (attempt !== undefined) {
    const outcome = attempt.authorised ? 'authorised' : OUTCOME_WORDS[attempt.outcome ?? 'PROCESSING'];
    const text = `${done} The retry of ${money(attempt.amount, currency)}: ${outcome}. ${gatewayWords(attempt)}`;
    return { tone: attempt.outcome === 'PAID' ? 'good' : 'warning', text };
  }
  if (inFlight.length === 0 || (type !== 'pause' && type !== 'cancel')) return { tone: 'good', text: done };
  return { tone: 'warning', text: `${done} What was already sent to the gateway may still go through.` };
}
