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
import { defaultValues, formFault, isByLink, planFrom, requestFrom } from '../forms/schedule-request.js';
import { newSchedulePage } from '../pages/new-schedule.js';
import type { Answer, Site, Visit } from '../site.js';
import { inMerchantWords } from '../words.js';
import { fingerprintOf } from '../../../ledger/reference.js';
import { scheduleOfCreationKey } from '../../../ledger/schedules/creation-keys.js';
import type { Terms } from '../../../schedule/terms.js';
import { CUSTOMER_PAGE_PATH } from '../../../service/customer-page/links.js';
import { type Namesake, possibleDuplicates } from '../../../service/staff/same-customer.js';

const DUPLICATES_SHOWN = 3;

export function newScheduleRoutes(site: Site, service: ScheduleService, publicUrl: string | undefined): void {
  const gateways = [...service.gateways.keys()];
  site.route('GET', '/new', 'create', async (visit) => {
    const values = await startingValues(service, gateways, visit);
    return newSchedulePage({
      session: visit.session,
      gateways,
      form: new Form(values),
      submission: new Submission(values),
    });
  });
  site.route('POST', '/new', 'create', (visit) => {
    const returnUrl = `${(publicUrl ?? visit.origin).replace(/\/+$/, '')}${CUSTOMER_PAGE_PATH}/return`;
    return submit(service, gateways, returnUrl, visit);
  });
}

/** Follows the newest schedule, or the one named by `like`, whose customer is then filled in too. */
async function startingValues(
  service: ScheduleService,
  gateways: string[],
  { query, may }: Visit,
): Promise<URLSearchParams> {
  const like = given(query, 'like');
  const usual = like === undefined ? (await service.list({ limit: 1 })).data[0] : await service.get(like);
  const gateway = gateways.find((name) => like !== undefined && name === usual?.gateway) ?? gateways[0];
  const values = defaultValues(gateway, usual);
  if (!may('tokens') && service.gateways.get(gateway ?? '')?.gateway.abilities.hostedSetup === true)
    values.set('method', 'link');
  if (like === undefined) return values;
  const { name = '', email = '', reference = '' } = usual?.customer ?? {};
  for (const [control, value] of Object.entries({ customerName: name, email, reference })) values.set(control, value);
  if (reference !== '' || may('reassign')) values.set('instrumentFrom', like);
  return values;
}

/** Leaves out the schedule that this very form has made, so that sending it twice is still answered as once. */
async function duplicatesOf(
  service: ScheduleService,
  { customer }: Terms,
  { idempotencyKey }: Submission,
): Promise<Namesake[]> {
  const own = await scheduleOfCreationKey(service.ledger, fingerprintOf(idempotencyKey));
  const found = await possibleDuplicates(service, customer);
  return found.filter(({ schedule }) => schedule.id !== own).slice(0, DUPLICATES_SHOWN);
}

async function submit(service: ScheduleService, gateways: string[], returnUrl: string, visit: Visit): Promise<Answer> {
  const { form: values, session, actor, limits } = visit;
  const now = Date.now();
  const submission = new Submission(values);
  let consequences: Consequences | undefined;
  let failure: EpisodicError | undefined;
  let duplicates: Namesake[] = [];
  try {
    const request = requestFrom(values, returnUrl);
    await limits.checkCreation(request);
    const { terms, instrumentFrom } = parseRequest(request);
    const instrument =
      instrumentFrom === undefined
        ? terms.instrument
        : await instrumentOf(service.ledger.db, instrumentFrom, terms.gateway);
    const created = createSchedule('new', { ...terms, instrument }, now);
    checkAgainstGateway(service.gateways, created.state.terms);
    duplicates = await duplicatesOf(service, terms, submission);
    // Part of what is agreed to, so that one which appears meanwhile stops the confirmation.
    consequences = {
      ...creationConsequences(created.state, now),
      warnings: duplicates.map(({ schedule }) => schedule.id),
    };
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
        goTo: isByLink(values) ? `${scheduleAddress(id)}/link` : scheduleAddress(id),
        notice: { tone: warnings.length > 0 ? 'warning' : 'good', text: inMerchantWords(await limits.shown(text, id)) },
      };
    }
    if (submission.isConfirming) submission.problem = CHANGED_SINCE_SHOWN;
  } catch (error) {
    failure = visit.report(await limits.shownFailure(error, given(values, 'instrumentFrom')));
  }

  const plan = previewPlan(values, now);
  const found = [...(failure?.faults ?? [])];
  // Checks on the calendar come after the others, and should not wait for a token to be typed.
  if (plan === undefined) found.push(...calendarFaults(visit, now));
  if (failure?.code === 'id_taken')
    found.push({ field: 'id', message: 'is taken by another schedule; choose another' });
  else if (failure !== undefined && failure.code !== 'invalid_input') submission.fail(failure);
  const faults = found.map(formFault).filter(({ field }) => submission.wasTried || given(values, field) !== undefined);
  const page = newSchedulePage({
    session,
    gateways,
    form: new Form(values, faults),
    submission,
    plan,
    consequences,
    duplicates,
  });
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
