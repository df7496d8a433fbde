import type { Command } from 'commander';
import type { ContractCheck } from '../../gateways/contract-checks.js';
import type { Trial, TrialAccount } from '../../gateways/contract-trial.js';
import type { Gateway } from '../../gateways/gateway.js';
import { EXIT_CODES, ForeseenError } from '../../platform/foreseen-error.js';
import type { BackendOptions } from '../../runtime/backend.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { quote } from '../../schedule/text/quote.js';
import { counted } from '../../schedule/text/words.js';
import { addExamples, type JsonOption, jsonOption, wholeNumber } from '../arguments.js';
import { addBackendOptions } from '../backend.js';
import { printError, printJson, printLine, printNote, printWarning, toned } from '../output.js';

const TONES = { passed: 'good', failed: 'bad', skipped: 'faint' } as const;

interface TestFlags extends BackendOptions, JsonOption {
  token?: string;
  declinedToken?: string;
  currency?: string;
  amount?: string;
  file?: string;
  wait: number;
  yes?: boolean;
}

interface Finding {
  check: string;
  status: keyof typeof TONES;
  message?: string;
}

export function addGatewayTestCommand(gateways: Command): void {
  const command = addBackendOptions(gateways.command('test'))
    .summary("try a gateway's adapter on your test account")
    .description(
      'Make real calls to a configured gateway, to check that it does what Episodic relies on. Use a test account. ' +
        'Without --yes it only says what it would charge and refund. Nothing is written to the ledger.',
    )
    .argument('<name>', "the gateway's name")
    .option('--token <token>', 'a stored card of your own that pays')
    .option('--declined-token <token>', 'one that is declined')
    .option('--currency <code>', 'such as GBP')
    .option('--amount <amount>', 'of each charge (default: 10)')
    .option('--file <file>', "JSON with any of a request's instrument, currency, amount, customer and gatewayOptions")
    .option('--wait <seconds>', 'for a payment to settle, or to show in a search', wholeNumber(0, 3600), 60)
    .option('--yes', 'go ahead')
    .addOption(jsonOption())
    .action(async (name: string, flags: TestFlags) => {
      const { CONTRACT_CHECKS } = await import('../../gateways/contract-checks.js');
      const { Trial } = await import('../../gateways/contract-trial.js');
      const trial = new Trial(await openGateway(name, flags), await accountOf(name, flags));
      const faults = trial.gateway.check(trial.terms);
      if (faults.length > 0) throw new InvalidInputError(faults);
      await announce(name, trial, CONTRACT_CHECKS);
      if (flags.yes !== true)
        throw new ForeseenError('refused', 'Nothing was sent.', { remedy: 'Add --yes to go ahead.' });
      await runChecks(trial, CONTRACT_CHECKS, flags);
    });
  addExamples(command, 'gateways test main --token pm_123 --currency GBP', 'gateways test main --file card.json --yes');
}

async function openGateway(name: string, flags: TestFlags): Promise<Gateway> {
  const { readBackendSettings } = await import('../../runtime/backend.js');
  const { createGateways } = await import('../../gateways/registry.js');
  const { configuration } = await readBackendSettings(flags);
  const gateways = createGateways(configuration.gateways, configuration);
  const gateway = gateways.get(name);
  if (gateway !== undefined) return gateway;
  const remedy = gateways.size === 0 ? 'Give --config.' : `Use one of ${[...gateways.keys()].join(', ')}.`;
  throw new ForeseenError('notFound', `Gateway ${quote(name)} is not configured.`, { remedy });
}

/** Read as a request is, so that it has the same checks, above all the refusal of card numbers. */
async function accountOf(gateway: string, flags: TestFlags): Promise<TrialAccount> {
  const { compact, isJsonObject } = await import('../../schedule/input/json.js');
  const { parseRequest } = await import('../../schedule/input/request.js');
  const { readJsonFile } = await import('../../transfer/files/decode.js');
  const fromFile = flags.file === undefined ? {} : await readJsonFile(flags.file);
  if (!isJsonObject(fromFile)) throw InvalidInputError.at('--file', 'must hold an object such as {"currency": "GBP"}');
  const given = compact({
    ...fromFile,
    currency: flags.currency ?? fromFile.currency,
    amount: flags.amount ?? fromFile.amount ?? '10',
  });
  const termsWith = (token?: string): ReturnType<typeof parseRequest>['terms'] => {
    const fields = isJsonObject(fromFile.instrument) ? fromFile.instrument : undefined;
    const instrument = token === undefined ? fields : { ...fields, token };
    if (instrument === undefined) throw InvalidInputError.at('--token', 'is needed; give a stored card of your own');
    return parseRequest({ ...given, gateway, instrument, schedule: { frequency: { unit: 'MONTH' } } }).terms;
  };
  const { instrument, currency, amountMinor = 0, customer, gatewayOptions } = termsWith(flags.token);
  if (instrument === undefined || amountMinor < 2)
    throw InvalidInputError.at('--amount', 'is too small to refund half of');
  const declining = flags.declinedToken === undefined ? undefined : termsWith(flags.declinedToken).instrument;
  return { instrument, declining, currency, amountMinor, customer, gatewayOptions, patienceMs: flags.wait * 1000 };
}

async function announce(name: string, trial: Trial, checks: ContractCheck[]): Promise<void> {
  const { formatMoney } = await import('../../schedule/money.js');
  const { amountMinor, currency } = trial.account;
  const count = checks.reduce((sum, check) => sum + (check.skip?.(trial) === undefined ? check.charges : 0), 0);
  const [each, total] = [formatMoney(amountMinor, currency), formatMoney(count * amountMinor, currency)];
  printNote(`This sends ${counted(count, 'charge')} of ${each} to "${name}", ${total} at most.`);
  printNote(
    trial.gateway.abilities.refund
      ? 'It then refunds or voids all that was taken, and names any payment that it could not.'
      : 'This gateway cannot refund, so what is taken stays taken.',
  );
}

async function runChecks(trial: Trial, checks: ContractCheck[], { json }: TestFlags): Promise<void> {
  const { ContractBreach } = await import('../../gateways/contract-trial.js');
  const { formatMoney } = await import('../../schedule/money.js');
  // An interruption ends the checks, but not the refunds. A second one ends everything.
  const interruption = new AbortController();
  const interrupt = (): void => interruption.abort();
  process.once('SIGINT', interrupt);
  const findings: Finding[] = [];
  for (const check of checks) {
    let finding: Finding;
    try {
      const message = interruption.signal.aborted ? 'Interrupted.' : (check.skip?.(trial) ?? (await check.run(trial)));
      finding = { check: check.name, status: message === undefined ? 'passed' : 'skipped', message };
    } catch (error) {
      // Any other error's message could quote the token.
      const message = error instanceof ContractBreach ? error.message : 'The adapter threw an exception.';
      finding = { check: check.name, status: 'failed', message };
    }
    findings.push(finding);
    const { status, message } = finding;
    if (json !== true)
      printLine(toned(TONES[status], status.padEnd(9)), check.name, message === undefined ? '' : `: ${message}`);
  }
  const outstanding = (await trial.giveBack()).map(({ request, gatewayId = null, state, refundedMinor }) => {
    const amount = formatMoney(request.amountMinor - refundedMinor, request.currency);
    return { reference: request.reference, gatewayId, state, amount };
  });
  process.off('SIGINT', interrupt);
  const ok = !interruption.signal.aborted && findings.every(({ status }) => status !== 'failed');
  if (json === true) printJson({ ok, findings, outstanding });
  for (const { reference, gatewayId, state, amount } of outstanding) {
    const fate = state === 'IN_DOUBT' ? 'may not be back' : `is still ${state.toLowerCase()}`;
    printWarning(`${amount} ${fate}: see ${gatewayId ?? reference} in the gateway's portal.`);
  }
  if (ok) return;
  printError('Not every check passed. Do not rely on this gateway until they do.');
  process.exitCode = EXIT_CODES.broken;
}
