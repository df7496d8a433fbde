import type { ScheduleService } from '../../../service/schedule-service.js';
import { SCHEDULE_STATUSES } from '../../../schedule/vocabulary.js';
import { workflowAddress } from '../addresses.js';
import { given, givenChoice, givenNumber } from '../forms/form.js';
import { loadOverview, loadSchedule, loadSchedules, OVERVIEW_RANGES } from '../page-data.js';
import { overviewPage } from '../pages/overview.js';
import { schedulePage } from '../pages/schedule.js';
import { schedulesPage } from '../pages/schedules.js';
import type { Site } from '../site.js';

const MAX_DUE_DAYS = 366;

export function readingRoutes(site: Site, service: ScheduleService, temporalUiUrl: string | undefined): void {
  site.route('GET', '/', 'read', async ({ query, canWrite }) => {
    const data = await loadOverview(service, givenChoice(query, 'range', OVERVIEW_RANGES));
    return overviewPage(data, given(query, 'currency'), canWrite);
  });

  site.route('GET', '/schedules', 'read', async ({ query, canWrite }) => {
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
    return schedulesPage(await loadSchedules(service, filter), filter, { gateways, canWrite });
  });

  site.route('GET', '/schedules/:id', 'read', async ({ params, query, canWrite }) => {
    const options = {
      before: givenNumber(query, 'before'),
      moreComing: query.has('coming'),
      historyCursor: given(query, 'history'),
    };
    const data = await loadSchedule(service, params.id ?? '', options);
    const { namespace } = service.temporal.client.options;
    const workflowUrl =
      temporalUiUrl === undefined ? undefined : workflowAddress(temporalUiUrl, namespace, data.schedule.workflowId);
    return schedulePage(data, { options, canWrite, workflowUrl });
  });
}
