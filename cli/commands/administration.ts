import type { Command } from 'commander';
import type { Delivery, DeliveryStatus, GatewayInfo } from '../../client/admin-resources.js';
import { addExamples, type JsonOption, jsonOption, oneOf } from '../arguments.js';
import { addConnectionOptions, connect, type ConnectionOptions } from '../connect.js';
import { type Column, printJson, printLine, printWarning } from '../output.js';
import { addPagingOptions, fetchPages, type PagingOptions, printPage } from '../paging.js';
import { zonedTime } from '../views/time.js';
import { statusText } from '../views/words.js';
import { counted } from '../../schedule/text/words.js';
import { addGatewayTestCommand } from './gateway-test.js';

type PlainOptions = ConnectionOptions & JsonOption;
type DeliveryOptions = ConnectionOptions &
  PagingOptions & { status?: DeliveryStatus; schedule?: string; endpoint?: string; undelivered?: boolean };

const DELIVERY_COLUMNS: Column<Delivery>[] = [
  { heading: 'Id', cell: ({ id }) => id },
  { heading: 'Endpoint', cell: ({ endpoint }) => endpoint },
  { heading: 'Schedule', cell: ({ scheduleId }) => scheduleId },
  { heading: 'Event', cell: ({ eventType }) => eventType },
  { heading: 'Status', cell: ({ status }) => statusText(status) },
  { heading: 'Tries', cell: ({ tries }) => String(tries), align: 'right' },
  { heading: 'Last result', cell: ({ lastResult }) => lastResult, optional: true },
  { heading: 'Next try', cell: ({ nextTryAt }) => nextTryAt && zonedTime(nextTryAt), optional: true },
];

const GATEWAY_COLUMNS: Column<GatewayInfo>[] = [
  { heading: 'Name', cell: ({ name }) => name },
  { heading: 'Status', cell: ({ status }) => statusText(status) },
  { heading: 'Since', cell: ({ since }) => since && zonedTime(since), optional: true },
  { heading: 'Why', cell: ({ message }) => message, optional: true },
  {
    heading: 'Abilities',
    cell: ({ abilities }) =>
      Object.entries(abilities)
        .flatMap(([name, value]) => (value === true ? [name] : typeof value === 'number' ? [`${name}=${value}`] : []))
        .join(', '),
  },
];

function addPlainOptions(command: Command, example: string): Command {
  return addExamples(addConnectionOptions(command.addOption(jsonOption())), example);
}

export function addAdministrationCommands(program: Command): void {
  addWebhookCommands(program.command('webhooks').description('list webhook deliveries, or send one again'));
  addGatewayCommands(program.command('gateways').description("list the gateways' health, lift a halt, or test one"));

  addPlainOptions(program.command('erase-customer'), 'erase-customer c-77')
    .summary("erase a customer's personal details")
    .description(
      "Erase the personal details in a customer's schedules, which must all have ended. It cannot be undone.",
    )
    .argument('<reference>', "the customer's reference")
    .action(async (reference: string, options: PlainOptions) => {
      const erasure = await connect(options).eraseCustomer(reference);
      const { scheduleIds } = erasure;
      if (options.json === true) printJson(erasure);
      else if (scheduleIds.length === 0) printWarning('No schedule has that customer, so nothing was erased.');
      else
        printLine(
          `Erased the personal details in ${counted(scheduleIds.length, 'schedule')}: ${scheduleIds.join(', ')}`,
        );
    });

  addPlainOptions(program.command('delete-instrument'), 'delete-instrument gym-1042')
    .summary("delete an ended schedule's stored card")
    .description("Delete an ended schedule's stored card, at its gateway and in the ledger. It cannot be undone.")
    .argument('<id>', "the schedule's id")
    .action(async (id: string, options: PlainOptions) => {
      const schedule = await connect(options).deleteInstrument(id);
      if (options.json === true) printJson(schedule);
      else printLine(`The instrument of ${schedule.id} is deleted.`);
    });
}

function addWebhookCommands(webhooks: Command): void {
  const list = webhooks
    .command('list')
    .description('list deliveries, newest first')
    .option(
      '--status <status>',
      'PENDING, DELIVERED, FAILED, or SKIPPED for an email that was not needed',
      oneOf<DeliveryStatus>(['PENDING', 'DELIVERED', 'FAILED', 'SKIPPED']),
    )
    .option('--undelivered', 'only those that are pending or have failed')
    .option('--schedule <id>', "the schedule's id")
    .option('--endpoint <name>', "the endpoint's name")
    .action(async (options: DeliveryOptions) => {
      const { status, undelivered, schedule: scheduleId, endpoint } = options;
      const client = connect(options);
      const page = await fetchPages(options, (paging) =>
        client.webhookDeliveries({ status, undelivered, scheduleId, endpoint, ...paging }),
      );
      printPage(page, options, { columns: DELIVERY_COLUMNS, ifEmpty: 'No delivery matches.' });
    });
  addExamples(addConnectionOptions(addPagingOptions(list)), 'webhooks list --undelivered');

  addPlainOptions(webhooks.command('resend'), 'webhooks resend dlv_12')
    .description('send a delivery again, under the same webhook-id')
    .argument('<delivery>', "the delivery's id")
    .action(async (id: string, options: PlainOptions) => {
      const delivery = await connect(options).resendWebhook(id);
      if (options.json === true) printJson(delivery);
      else printLine(`${delivery.id} (${delivery.eventType}) will be sent again to ${delivery.endpoint}.`);
    });
  addExamples(webhooks, 'webhooks list --undelivered', 'webhooks resend dlv_12');
}

function addGatewayCommands(gateways: Command): void {
  addPlainOptions(gateways.command('list'), 'gateways list')
    .description('list the configured gateways, with their health')
    .action(async (options: PlainOptions) => {
      const page = await connect(options).gateways();
      printPage(page, options, { columns: GATEWAY_COLUMNS, ifEmpty: 'No gateway is configured.' });
    });

  addPlainOptions(gateways.command('resume'), 'gateways resume main')
    .description('lift the halt that rejected credentials put on a gateway')
    .argument('<name>', "the gateway's name")
    .action(async (name: string, options: PlainOptions) => {
      const resumed = await connect(options).resumeGateway(name);
      if (options.json === true) {
        printJson(resumed);
        return;
      }
      const woken = `${counted(resumed.schedulesWoken, 'overdue schedule')} will try again now.`;
      printLine(`${resumed.name} ${resumed.wasHalted ? 'is resumed' : 'was not halted'}. ${woken}`);
    });
  addGatewayTestCommand(gateways);
  addExamples(gateways, 'gateways list', 'gateways resume main');
}
