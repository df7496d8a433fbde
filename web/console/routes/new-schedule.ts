import { checkAgainstGateway, instrumentOf } from '../../../activities/registration.js';
import { type EpisodicError, ERROR_STATUSES } from '../../../client/errors.js';
import type { ScheduleService } from '../../../service/schedule-service.js';
import { parseRequest } from '../../../schedule/input/request.js';
import type { InputFault } from '../../../schedule/invalid-input.js';
import { createSchedule } from '../../../schedule/machine/creation.js';
import { scheduleAddress } from '../addresses.js';
import { type Consequences, creationConsequences } from '../consequences.js';
import { CHANGED_SINCE_SHOWN, Form, given, Submission } from '../forms/form.js';
import { previewPlan } from '../forms/schedule-preview.js';
import { defaultValues, formFault, planFrom, requestFrom } from '../forms/schedule-request.js';
import { newSchedulePage } from '../pages/new-schedule.js';
import type { Answer, Site, Visit } from '../site.js';
import { inMerchantWords } from '../words.js';

export function newScheduleRoutes(site: Site, service: ScheduleService): void {
  const gateways = [...service.gateways.keys()];
  site.route('GET', '/new', 'write', async ({ session }) => {
    const values = defaultValues(gateways[0]);
    return newSchedulePage({ session, gateways, form: new Form(values), submission: new Submission(values) });
  });
  site.route('POST', '/new', 'write', (visit) => submit(service, gateways, visit));
}

async function submit(service: ScheduleService, gateways: string[], visit: Visit): Promise<Answer> {
  const { form: values, session, actor } = visit;
  const now = Date.now();
  const submission = new Submission(values);
  let consequences: Consequences | undefined;
  let failure: EpisodicError | undefined;
  try {
    const request = requestFrom(values);
    const { terms, instrumentFrom } = parseRequest(request);
    const instrument =
      instrumentFrom === undefined
        ? terms.instrument
        : await instrumentOf(service.ledger.db, instrumentFrom, terms.gateway);
    const created = createSchedule('new', { ...terms, instrument }, now);
    checkAgainstGateway(service.gateways, created.state.terms);
    consequences = creationConsequences(created.state, now);
    if (submission.isConfirming && submission.agreesTo(consequences)) {
      const {
        id,
        warnings,
        created: isNew,
      } = await service.create(request, { actor, idempotencyKey: submission.idempotencyKey });
      const text = [isNew ? 'The schedule is created.' : 'This schedule had already been created.', ...warnings].join(
        ' ',
      );
      return {
        goTo: scheduleAddress(id),
        notice: { tone: warnings.length > 0 ? 'warning' : 'good', text: inMerchantWords(text) },
      };
    }
    if (submission.isConfirming) submission.problem = CHANGED_SINCE_SHOWN;
  } catch (error) {
    failure = visit.report(error);
  }

  const plan = previewPlan(values, now);
  const found = [...(failure?.faults ?? [])];
  // Checks on the calendar come after the others, and should not wait for a token to be typed.
  if (plan === undefined) found.push(...calendarFaults(visit, now));
  if (failure?.code === 'id_taken')
    found.push({ field: 'id', message: 'is taken by another schedule; choose another' });
  else if (failure !== undefined && failure.code !== 'invalid_input') submission.fail(failure);
  const faults = found.map(formFault).filter(({ field }) => submission.wasTried || given(values, field) !== undefined);
  const page = newSchedulePage({ session, gateways, form: new Form(values, faults), submission, plan, consequences });
  return { ...page, status: submission.isConfirming ? ERROR_STATUSES[failure?.code ?? 'command_refused'] : 200 };
}

function calendarFaults({ form, report }: Visit, now: number): InputFault[] {
  try {
    createSchedule('new', parseRequest(planFrom(form), { offline: true }).terms, now);
    return [];
  } catch (error) {
    return report(error).faults;
  }
}
