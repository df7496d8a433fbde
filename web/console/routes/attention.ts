import { EpisodicError } from '../../../client/errors.js';
import { listGateways, resumeGateway } from '../../../service/gateways.js';
import type { ScheduleService } from '../../../service/schedule-service.js';
import { resendDelivery } from '../../../service/webhooks.js';
import { countOverdue } from '../../../ledger/reports/counts.js';
import { ATTENTION_REASONS } from '../../../schedule/vocabulary.js';
import { given, givenChoice, givenNumber } from '../forms/form.js';
import { loadAttention } from '../page-data.js';
import { attentionPage, resumePage } from '../pages/attention.js';
import type { Site } from '../site.js';
import { counted } from '../../../schedule/text/words.js';

export function attentionRoutes(site: Site, service: ScheduleService): void {
  site.route('GET', '/attention', 'read', async ({ query, session, shown }) => {
    const reason = givenChoice(query, 'reason', ATTENTION_REASONS);
    const filter = { reason, after: givenNumber(query, 'after'), webhookCursor: given(query, 'webhooks') };
    return attentionPage(await shown(await loadAttention(service, filter)), reason !== undefined, session);
  });

  site.route('GET', '/attention/resume', 'write', async ({ query, session }) => {
    const gateway = (await listGateways(service)).find(({ name }) => name === query.get('gateway'));
    if (gateway === undefined) throw new EpisodicError('not_found', 'There is no such gateway.');
    return resumePage(gateway, await countOverdue(service.ledger, gateway.name, Date.now()), session);
  });

  site.route('POST', '/attention/resume', 'write', async ({ query }) => {
    const { name, schedulesWoken } = await resumeGateway(service, query.get('gateway') ?? '');
    const text = `Resumed ${name}. ${counted(schedulesWoken, 'overdue schedule')} will be tried again.`;
    return { goTo: '/attention', notice: { tone: 'good', text } };
  });

  site.route('POST', '/attention/resend', 'write', async ({ form }) => {
    const { endpoint } = await resendDelivery(service, form.get('delivery') ?? '');
    return { goTo: '/attention', notice: { tone: 'good', text: `The webhook will be sent to ${endpoint} again now.` } };
  });
}
