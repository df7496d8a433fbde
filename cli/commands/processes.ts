import type { Command } from 'commander';
import { LOOPBACK } from '../../platform/ports.js';
import { addExamples, portNumber } from '../arguments.js';
import { addBackendOptions, configOption, dataOption } from '../backend.js';
import { DEFAULT_API_PORT } from '../connect.js';
import type { DevOptions } from '../dev/run-dev.js';
import type { SandboxCommandOptions } from '../../runtime/processes/run-sandbox.js';
import type { ServeOptions } from '../../runtime/processes/run-serve.js';
import type { WorkerOptions } from '../../runtime/processes/run-worker.js';

const PRODUCTION_VARIABLES = `
Environment:
  EPISODIC_DATABASE_URL     postgres://…, or sqlite: and a path
  EPISODIC_ENCRYPTION_KEYS  id:base64,… to encrypt what Temporal stores
  EPISODIC_LOG_LEVEL        trace, debug, info (default), warn, error or silent
  EPISODIC_TRACES           true, to send traces to OTEL_EXPORTER_OTLP_ENDPOINT
  TEMPORAL_ADDRESS, TEMPORAL_NAMESPACE, TEMPORAL_API_KEY, TEMPORAL_TLS,
  TEMPORAL_TLS_*, TEMPORAL_TASK_QUEUE`;

export function addProcessCommands(program: Command): void {
  const dev = program
    .command('dev')
    .summary('run everything on this machine, with a sandbox gateway')
    .description(
      'Run a Temporal server with its Web UI, a worker, the API and a sandbox gateway, on loopback. The data ' +
        'survives restarts. A port of 0 is any free one.',
    )
    .addOption(dataOption('where to keep the data'))
    .option('--port <port>', "the API's port", portNumber, DEFAULT_API_PORT)
    .option('--temporal-port <port>', "Temporal's port", portNumber, 7233)
    .option('--ui-port <port>', "the port of Temporal's Web UI", portNumber, 8233)
    .addOption(configOption())
    .option('--examples', 'create three example schedules, unless they exist')
    .action(async (options: DevOptions) => (await import('../dev/run-dev.js')).runDev(options));
  addExamples(dev, 'dev --examples', 'dev --data /tmp/trial --port 0 --temporal-port 0 --ui-port 0');

  const worker = addBackendOptions(program.command('worker'))
    .summary('run a production worker')
    .description('Run the schedules and make their charges. On SIGTERM, charges in flight finish first.')
    .option('--metrics-port <port>', 'serve /healthz, /readyz and /metrics here (default: off)', portNumber)
    .option('--host <address>', 'the address that --metrics-port listens on', LOOPBACK)
    .addHelpText('after', PRODUCTION_VARIABLES)
    .action(async (options: WorkerOptions) =>
      (await import('../../runtime/processes/run-worker.js')).runWorker(options),
    );
  addExamples(worker, 'worker --config episodic.json --host 0.0.0.0 --metrics-port 9464');

  const serve = addBackendOptions(program.command('serve'))
    .summary('run the production API')
    .description('Serve the HTTP API. It needs EPISODIC_API_KEY, or "apiKeys" in the configuration.')
    .option('--host <address>', 'the address to listen on', LOOPBACK)
    .option('--port <port>', 'the port to listen on; 0 is any free one', portNumber, DEFAULT_API_PORT)
    .addHelpText('after', PRODUCTION_VARIABLES)
    .action(async (options: ServeOptions) => (await import('../../runtime/processes/run-serve.js')).runServe(options));
  addExamples(serve, 'serve --config episodic.json --host 0.0.0.0 --port 8080');

  const sandbox = program
    .command('sandbox')
    .summary('run the sandbox gateway by itself')
    .description(
      'Run a gateway that moves no money, for an "http" gateway to call. EPISODIC_SANDBOX_SECRET is its secret.',
    )
    .option('--host <address>', `${LOOPBACK}, or 0.0.0.0 for all addresses`, LOOPBACK)
    .option('--port <port>', 'the port for plain HTTP; 0 is any free one', portNumber, 8090)
    .option('--tls-cert <file>', 'also serve HTTPS, which workers on other hosts need')
    .option('--tls-key <file>', "the certificate's key")
    .option('--tls-port <port>', 'the port for HTTPS', portNumber, 8443)
    .option('--books <file>', 'keep its books here across restarts (default: in memory)')
    .option('--callback-url <address>', "the API's callback route for this gateway")
    .action(async (options: SandboxCommandOptions) =>
      (await import('../../runtime/processes/run-sandbox.js')).runSandbox(options),
    );
  addExamples(sandbox, 'sandbox --port 8090 --books books.jsonl');
}
