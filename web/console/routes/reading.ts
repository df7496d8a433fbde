import type { ScheduleService } from '../../../service/schedule-service.js';
import { SCHEDULE_STATUSES } from '../../../schedule/vocabulary.js';
import { workflowAddress } from '../addresses.js';
import { given, givenChoice, givenNumber } from '../forms/form.js';
import { loadOverview, loadSchedule, loadSchedules, OVERVIEW_RANGES } from '../page-data.js';
import { overviewPage } from '../pages/overview.js';
import { schedulePage } from '../pages/schedule.js';
import { schedulesPage } from '../pages/schedules.js';
import type { Site } from '../site.js';
import { refuseNul } from '../../../ledger/nul.js';
import { activityPage } from '../pages/activity.js';
import { debtsPage } from '../pages/debts.js';
import { AGE_BANDS, loadActivity, loadDebts } from '../staff-data.js';

const MAX_DUE_DAYS = 366;

export function readingRoutes(site: Site, service: ScheduleService, temporalUiUrl: string | undefined): void {
  site.route('GET', '/', 'read', async ({ query, may }) => {
    const data = await loadOverview(service, givenChoice(query, 'range', OVERVIEW_RANGES));
    return overviewPage(data, given(query, 'currency'), may);
  });

  site.route('GET', '/schedules', 'read', async ({ query, may }) => {
    const due = givenNumber(query, 'due');
    const filter = {
      search: given(query, 'search'),
      status: givenChoice(query, 'status', SCHEDULE_STATUSES),
      gateway: given(query, 'gateway'),
      owing: query.get('owing') === 'true' || undefined,
      dueInDays: due === undefined ? undefined : Math.min(due, MAX_DUE_DAYS),
      cursor: given(query, 'cursor'),
    };
    const gateways = [...service.gateways.keys()];
    return schedulesPage(await loadSchedules(service, filter), filter, { gateways, may });
  });

  site.route('GET', '/past-due', 'read', async ({ query }) => {
    const age = givenChoice(
      query,
      'age',
      AGE_BANDS.map(({ name }) => name),
    );
    const filter = {
      age,
      currency: /^[A-Z]{3}$/.exec(query.get('currency') ?? '')?.[0],
      cursor: given(query, 'cursor'),
    };
    return debtsPage(await loadDebts(service, filter), filter);
  });

  site.route('GET', '/activity', 'read', async ({ query, shown }) => {
    const filter = { actor: given(query, 'actor'), after: givenNumber(query, 'after') };
    refuseNul({ actor: filter.actor });
    return activityPage(
      await shown(await loadActivity(service, filter)),
      filter,
      site.keys.map(({ name }) => name),
    );
  });

  site.route('GET', '/schedules/:id', 'read', async ({ params, query, may, shown }) => {
    const options = {
      before: givenNumber(query, 'before'),
      moreComing: query.has('coming'),
      historyCursor: given(query, 'history'),
    };
    const data = await shown(await loadSchedule(service, params.id ?? '', options));
    const { namespace } = service.temporal.client.options;
    const workflowUrl =
      temporalUiUrl === undefined ? undefined : workflowAddress(temporalUiUrl, namespace, data.schedule.workflowId);
    return schedulePage(data, { options, may, workflowUrl });
  });
}
