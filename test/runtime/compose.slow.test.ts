import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { sql } from 'kysely';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { freePort } from '../../platform/ports.js';
import { CLI_FROM_SOURCE, cliEnvironment, REPOSITORY, runCli } from '../support/cli.js';
import { eventually } from '../support/eventually.js';
import { openLedger, useDatabases } from '../support/ledgers.js';
import { scratchFolder } from '../support/scratch.js';
import { dueNow } from '../support/system.js';
import { startTestTemporal } from '../support/temporal.js';

// Runs the entry points, commands and variables of docker-compose.yml as plain processes, with no .env. Only paths,
// hosts and ports are changed. It proves nothing about the images, the mounts or the network.

const COMPOSE = readFileSync(join(REPOSITORY, 'docker-compose.yml'), 'utf8');
const newDatabase = useDatabases();

test('every service has the volumes that its entry point, command and variables name', () => {
  const { services, volumes } = parse(COMPOSE, { merge: true });
  for (const [name, { entrypoint, command, environment, volumes: mounts = [] }] of Object.entries<any>(services)) {
    const paths = JSON.stringify([entrypoint, command, environment]).match(
      /\/(secrets|scripts|etc\/episodic)\/[\w./-]+/g,
    );
    const targets = mounts.map((mount) => mount.split(':')[1]);
    expect(
      (paths ?? []).filter((path) => !targets.some((target) => path.startsWith(target))),
      name,
    ).toEqual([]);
    for (const mount of mounts) if (!mount.startsWith('./')) expect(volumes).toHaveProperty([mount.split(':')[0]]);
  }
});

test("Compose's own commands make one payment through the sandbox, over TLS", async () => {
  const temporal = await startTestTemporal();
  onTestFinished(() => temporal.stop());
  const database = await newDatabase('postgres');
  const { db } = await openLedger(database);
  await sql`create role episodic login`.execute(db);
  await sql`create database episodic owner episodic`.execute(db);

  const root = scratchFolder('compose');
  for (const folder of ['secrets/databases', 'secrets/episodic', 'bin'])
    mkdirSync(join(root, folder), { recursive: true });
  const fromSource = [process.execPath, ...CLI_FROM_SOURCE].map((word) => `'${word}'`).join(' ');
  writeFileSync(join(root, 'bin', 'episodic'), `#!/bin/sh\nexec ${fromSource} "$@"\n`, { mode: 0o755 });
  const ports = { 8080: await freePort(), 8090: await freePort(), 8443: await freePort(), 9464: await freePort() };
  const local = COMPOSE.replace(/\$\{\w+:-(\w*)\}/g, "'$1'")
    .replace(/\b(8080|8090|8443|9464)\b/g, (port) => ports[port])
    .replaceAll('/secrets/', `${root}/secrets/`)
    .replaceAll('/home/node', root)
    .replace(/\/etc\/episodic|\/scripts/g, join(REPOSITORY, 'docker'))
    .replace(/\/\/(api|sandbox):/g, '//localhost:')
    .replaceAll('0.0.0.0', '127.0.0.1')
    .replaceAll('temporal:7233', temporal.address)
    .replaceAll('postgres:5432', new URL(database).host);
  const { services } = parse(local, { merge: true });

  function start(name: string, command = services[name].command ?? [], more = {}) {
    const [program, ...args] = [...services[name].entrypoint, ...command];
    const env = cliEnvironment({ ...services[name].environment, ...more, PATH: `${root}/bin:${process.env.PATH}` });
    const child: ChildProcess = spawn(program, args, { cwd: root, env });
    const running = { output: '', code: once(child, 'close').then(([code]) => code) };
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (running.output += text));
    onTestFinished(async () => void (child.kill(), await running.code));
    return running;
  }
  async function run(...args: Parameters<typeof start>) {
    const running = start(...args);
    expect(await running.code, running.output).toBe(0);
    return running.output;
  }
  const secret = (name: string) => readFileSync(join(root, 'secrets', name), 'utf8').trim();

  await run('secrets');
  const apiKey = secret('episodic/EPISODIC_API_KEY');
  await run('secrets');
  expect([apiKey, secret('episodic/EPISODIC_API_KEY')]).toEqual([expect.stringMatching(/^[\da-f]{48}$/), apiKey]);
  const password = secret('databases/TEMPORAL_DB_PASSWORD');
  expect(await run('temporal', ['printenv', 'POSTGRES_PWD'])).toBe(`${password}\n`);
  expect(await run('temporal-schema', ['printenv', 'SQL_PASSWORD'], { SQL_PASSWORD: 'from .env' })).toBe('from .env\n');

  for (const running of ['sandbox', 'worker', 'api'].map((name) => start(name))) {
    await eventually(() => expect(running.output).toMatch(/"msg":"\w+ ready"/), { timeoutMs: 110_000 });
  }
  for (const name of ['worker', 'api']) {
    const [, program, ...args] = services[name].healthcheck.test;
    expect(await once(spawn(program, args), 'close')).toEqual([0, null]);
  }
  for (const _ of [1, 2]) expect(await run('first-payment')).toMatch(/PAID/);
  expect(readFileSync(join(root, 'books.jsonl'), 'utf8').trim().split('\n')).toHaveLength(1);
  expect(await run('worker', ['doctor'])).toContain('All is well.');

  // The sandbox's callback reaches the API, and is believed.
  const env = { EPISODIC_URL: services['first-payment'].environment.EPISODIC_URL, EPISODIC_API_KEY: apiKey };
  const pending = dueNow('tok_pending');
  expect((await runCli(['create', '-'], { env, input: pending })).code).toBe(0);
  await eventually(async () => {
    const url = `${env.EPISODIC_URL}/v1/events?scheduleId=${pending.id}&type=payment.succeeded`;
    const { data } = await (await fetch(url, { headers: { authorization: `Bearer ${apiKey}` } })).json();
    expect(data).toMatchObject([{ actor: 'gateway:sandbox' }]);
  });
}, 280_000);
