import { callHttp } from '../../dist/platform/transport.js';

// The worker process of every alternative. It calls the gateway through the same built HTTP code as the product.

const [kind, target, gatewayUrl, bundlePath] = process.argv.slice(2);

async function charge(scheduleId) {
  const body = JSON.stringify({ scheduleId, reference: scheduleId });
  const result = await callHttp({ method: 'POST', url: `${gatewayUrl}/charges`, headers: {}, body, timeoutMs: 30_000 });
  if (result.type !== 'reply') throw new Error('The gateway did not answer.');
}

if (kind === 'pg-boss') {
  const { default: PgBoss } = await import('pg-boss');
  const boss = await new PgBoss(target).start();
  await boss.createQueue('charges');
  const fetching = { batchSize: 100, pollingIntervalSeconds: 0.5 };
  const work = (jobs) => Promise.all(jobs.map(({ data }) => charge(data.id)));
  for (let poller = 0; poller < 4; poller += 1) await boss.work('charges', fetching, work);
  console.log('ready');
} else {
  const { DefaultLogger, NativeConnection, Runtime, Worker } = await import('@temporalio/worker');
  Runtime.install({ logger: new DefaultLogger('ERROR') });
  const worker = await Worker.create({
    ...(kind === 'tuned' && (await import('../../dist/worker/tuning.js')).WORKER_TUNING),
    connection: await NativeConnection.connect({ address: target }),
    taskQueue: 'bare',
    workflowBundle: { codePath: bundlePath },
    activities: { charge },
  });
  console.log('ready');
  await worker.run();
}
