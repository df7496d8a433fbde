import type { Command } from 'commander';
import { SECOND_MS } from '../../schedule/civil-date.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import type { Finding, Trouble } from '../../worker/recovery/doctor/index.js';
import { addExamples, type JsonOption, jsonOption } from '../arguments.js';
import type { BackendOptions, BackendSettings } from '../../runtime/backend.js';
import { addBackendOptions } from '../backend.js';
import { EXIT_CODES, ForeseenError, messageOf } from '../../platform/foreseen-error.js';
import { printGrid, printJson, printLine, type Text, toned } from '../output.js';

const TONES = { ok: 'good', skipped: 'faint', warn: 'caution', fail: 'bad' } as const;

export function addDoctorCommands(program: Command): void {
  const doctor = addBackendOptions(program.command('doctor'))
    .summary('check Temporal, the ledger, workers and gateways')
    .description(
      "Check a deployment, with its workers' settings, and name the remedy for each fault. It calls no gateway. " +
        'It exits 1 if a check fails; warnings alone exit 0.',
    )
    .addOption(jsonOption())
    .action(async (options: BackendOptions & JsonOption) => {
      const findings = await examine(options);
      const ok = findings.every(({ status }) => status !== 'fail');
      if (options.json === true) printJson({ ok, findings });
      else printFindings(findings);
      if (!ok) process.exitCode = EXIT_CODES.broken;
      // A call that never answered would keep the process alive.
      setTimeout(() => process.stdout.write('', () => process.exit()), SECOND_MS).unref();
    });
  addExamples(doctor, 'doctor --config episodic.json', 'doctor --json');
}

async function examine(options: BackendOptions): Promise<Finding[]> {
  const { readBackendSettings } = await import('../../runtime/backend.js');
  let settings: BackendSettings;
  try {
    settings = await readBackendSettings(options);
  } catch (error) {
    if (!(error instanceof InvalidInputError)) throw error;
    const remedy = 'Correct it. Nothing else can be checked until then.';
    return [{ check: 'configuration', status: 'fail', message: error.message.replaceAll('\n', ' '), remedy }];
  }
  const { file } = settings.configuration;
  const message = file === undefined ? 'No file is given.' : `${file} is valid.`;
  return [{ check: 'configuration', status: 'ok', message }, ...(await examineParts(settings))];
}

async function examineParts(settings: BackendSettings): Promise<Finding[]> {
  const { Client, Connection } = await import('@temporalio/client');
  const { runDoctor } = await import('../../worker/recovery/doctor/index.js');
  const { assertLedgerExists, openParts } = await import('../../runtime/backend.js');
  const { createPlainLogger } = await import('../plain-logger.js');
  const { explainTemporalFailure } = await import('../../runtime/processes/temporal-settings.js');
  const { configuration, temporalSettings } = settings;

  const opened = await Promise.resolve(settings)
    .then(assertLedgerExists)
    .then(() => openParts(settings, createPlainLogger()))
    .catch(troubleOf);
  // A client of its own, so that Temporal is checked even when the ledger cannot be opened. It is never closed: the SDK
  // may still be about to retry a call that was given up, and would throw where nothing can catch it.
  const connection = Connection.lazy(temporalSettings.connection);
  const client = new Client({ connection, namespace: temporalSettings.namespace });
  const findings = await runDoctor({
    temporal: { client, taskQueue: configuration.taskQueue },
    ledger: 'ledger' in opened ? opened.ledger : opened,
    gatewayNames: Object.keys(configuration.gateways),
    explainTemporalFailure: (error) => troubleOf(explainTemporalFailure(error, temporalSettings)),
  });
  // Not waited for, since closing waits for every query.
  if ('ledger' in opened) opened.close().catch(() => undefined);
  return findings;
}

function troubleOf(error: unknown): Trouble {
  if (error instanceof ForeseenError && error.remedy !== undefined)
    return { message: error.problem, remedy: error.remedy };
  return { message: messageOf(error), remedy: 'Check EPISODIC_DATABASE_URL.' };
}

function printFindings(findings: Finding[]): void {
  printGrid(
    findings.flatMap((finding): Text[][] => {
      const line = [toned(TONES[finding.status], finding.status), finding.check, finding.message];
      if (!('remedy' in finding)) return [line];
      const examples =
        finding.scheduleIds === undefined ? [] : [['', '', `For example: ${finding.scheduleIds.join(', ')}`]];
      return [line, ...examples, ['', '', toned('command', finding.remedy)]];
    }),
  );
  const count = (wanted: Finding['status']): number => findings.filter(({ status }) => status === wanted).length;
  printLine();
  printLine(
    count('fail') + count('warn') === 0 ? 'All is well.' : `Failures: ${count('fail')}. Warnings: ${count('warn')}.`,
  );
}
