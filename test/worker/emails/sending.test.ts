import { mkdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { pino } from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import { erasePersonalDetails } from '../../../ledger/schedules/erasure.js';
import { parseFields } from '../../../platform/parse-fields.js';
import { loadConfiguration } from '../../../runtime/configuration.js';
import { DAY_MS, MINUTE_MS } from '../../../schedule/civil-date.js';
import { startEmails } from '../../../worker/emails/index.js';
import { emailSettingsSchema } from '../../../worker/emails/settings.js';
import { sendBySmtp } from '../../../worker/emails/smtp.js';
import { loadTemplates } from '../../../worker/emails/templates.js';
import { startDeliveries } from '../../../worker/notifications/deliveries.js';
import { wholeLedger } from '../../support/ledgers.js';
import { openMailbox } from '../../support/mailbox.js';
import { scratchFolder } from '../../support/scratch.js';
import { simpleParser } from 'mailparser';
import { createServer as createHttpServer } from 'node:http';
import { openOffice, PUBLIC_URL } from './office.js';

const open = (options = {}) => openOffice(join(scratchFolder(), 'ledger.sqlite'), options);
const refusal = (responseCode: number, message: string) => Object.assign(new Error(message), { responseCode });
const serverAt = (smtpUrl: string) => emailSettingsSchema.parse({ smtpUrl, from: 'a@example.com' }).smtpUrl;

function folderOf(files: Record<string, string | Buffer>) {
  const folder = join(scratchFolder(), 'emails');
  mkdirSync(folder);
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  return folder;
}

async function decline(office, id: string, customer?: object, rest = {}) {
  await office.create(id, {}, { ...(customer && { customer }), ...rest });
  await office.charge(id, 'SOFT_DECLINE');
}

test('a name stays text in headers and bodies', async () => {
  const templates = folderOf({
    'payment-failed.txt': 'Subject: For {{customerName}}\n\nHello {{customerName}}\n\n{{link}}',
  });
  const office = await open({ email: { templates } });
  const names = [
    ['Zoë O\'Brien & <b>"Sons"</b> {{link}}'],
    ['x" <other@example.com>, "y'],
    ['A\u2028Bcc: other@example.com\u202e', 'A Bcc: other@example.com'],
  ];
  for (const [index, [name, shown = name]] of names.entries()) {
    await decline(office, `s${index}`, { name, email: 'a@example.com' });
    const [email] = await office.post();
    expect(email).toMatchObject({ subject: `For ${shown}`, recipients: ['a@example.com'] });
    expect(email.to.value).toEqual([{ name: shown, address: 'a@example.com' }]);
    expect(email.text).toContain(`Hello ${shown}\n`);
    expect(email.html).not.toMatch(/<b>|<other/);
    expect(email.html.match(/<a /g)).toHaveLength(1);
  }
});

test('an address is one recipient or none', async () => {
  const office = await open();
  const odd = ['a,b@example.com', 'a@example.com,root', 'a@example.com;b', 'x<b@example.com>', 'g:a@example.com;'];
  odd.push('"a"@example.com', 'a(b)@example.com', 'a%other.example@example.com', 'a@[127.0.0.1]', 'a@example.com/b');
  for (const [index, email] of odd.entries()) await decline(office, `odd${index}`, { email });
  expect(await office.post()).toEqual([]);
  expect(await office.results()).toEqual(odd.map(() => 'FAILED Not sent: it is not one plain address'));
  const plain = ["o'brien+gym@example.com", 'zoë@bücher.example'];
  for (const [index, email] of plain.entries()) await decline(office, `plain${index}`, { email });
  expect(await office.recipients()).toEqual(plain);
});

test('a refused email is tried again under one Message-ID, unless its debt is paid or its customer erased', async () => {
  const seen = [];
  let isBusy = true;
  const onData = (stream, _session, done) =>
    simpleParser(stream).then(({ to, messageId }) => {
      seen.push({ to: to.value[0].address, messageId, isBusy });
      done(isBusy ? refusal(451, `No room for ${to.text}`) : undefined);
    });
  const office = await open({ server: { onData } });
  for (const id of ['owes', 'settles', 'erased']) await decline(office, id);
  await office.post();
  expect(await office.results('owes')).toEqual(['PENDING SMTP 451 (EMESSAGE)']);
  await office.command('settles', 'settle', { episode: 1 });
  await office.command('erased', 'cancel');
  await office.ledger.change('erased', (change) =>
    erasePersonalDetails(change, { actor: 'test', now: office.clock() }),
  );
  isBusy = false;
  office.pass(MINUTE_MS);
  await office.post();
  const first = seen.find(({ to }) => to === 'owes@example.com');
  expect(seen.slice(3)).toEqual([{ ...first, isBusy: false }]);
  expect(new Set(seen.map(({ messageId }) => messageId)).size).toBe(3);
  expect((await wholeLedger(office.ledger)) + office.log.join()).not.toContain('erased@example.com');
});

test('after days without a mail server, a debtor gets one email', async () => {
  let isDown = true;
  const office = await open({
    server: { onConnect: (_session, done) => done(isDown ? refusal(421, 'Later') : undefined) },
  });
  await office.create('a', { frequency: { unit: 'DAY' } });
  for (let day = 0; day < 3; day += 1) {
    await office.charge('a', 'SOFT_DECLINE');
    await office.post();
    office.pass(DAY_MS);
  }
  isDown = false;
  expect(await office.post()).toMatchObject([{ text: expect.stringContaining('5.00 GBP in all') }]);
});

test("an unknown address is given up at once, and a refusal that is the merchant's to mend is not", async () => {
  const onRcptTo = ({ address }, _session, done) =>
    done(refusal(550, address.startsWith('gone') ? '5.1.1 No such user' : '5.7.1 Relaying denied'));
  const office = await open({ server: { onRcptTo } });
  for (const id of ['gone', 'denied']) await decline(office, id);
  await office.post();
  expect(await office.results()).toEqual(['FAILED SMTP 550: the address was refused', 'PENDING SMTP 550 (EENVELOPE)']);
});

test('a mail server that hangs holds up neither the schedule nor a webhook', async () => {
  const sockets = [];
  const hooks = [];
  const silent = createServer((socket) => sockets.push(socket));
  const receiver = createHttpServer((request, response) => (hooks.push(request.url), response.end()));
  for (const server of [silent, receiver]) await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  const office = await open();
  const parts = { ledger: office.ledger, clock: office.clock, logger: pino({ level: 'silent' }), pauseMs: 5 };
  const settings = emailSettingsSchema.parse({
    smtpUrl: `smtp://127.0.0.1:${silent.address().port}`,
    from: 'a@example.com',
  });
  const render = ({ event }) => ({
    url: `http://127.0.0.1:${receiver.address().port}/${event.type}`,
    headers: {},
    body: '',
  });
  const tasks = [
    startEmails({ ...parts, settings, publicUrl: PUBLIC_URL }),
    startDeliveries({ ...parts, channels: [{ name: 'shop', wants: () => true, render }] }),
  ];
  onTestFinished(async () => {
    for (const socket of sockets) socket.destroy();
    await Promise.all(tasks.map((task) => task.stop()));
    for (const server of [silent, receiver]) server.close();
  });
  await decline(office, 'a');
  await expect.poll(() => sockets.length).toBe(1);
  await office.command('a', 'retry', { episode: 1 });
  await office.charge('a', 'PAID');
  await expect.poll(() => hooks).toContain('/payment.succeeded');
  expect(sockets[0].destroyed).toBe(false);
  sockets[0].destroy();
  await expect.poll(office.results).toContainEqual(expect.stringMatching(/^PENDING Not reached/));
});

test('it signs in over TLS, and sends nothing in the clear to another host', async () => {
  const onAuth = ({ username, password }, _session, done) =>
    password === 'p@ss/word' ? done(null, { user: username }) : done(refusal(535, 'Wrong'));
  const [starttls, tls, clear] = await Promise.all(
    [{}, { secure: true }, { disabledCommands: ['STARTTLS'] }].map((options) => openMailbox({ onAuth, ...options })),
  );
  onTestFinished(async () => void (await Promise.all([starttls.close(), tls.close(), clear.close()])));
  const mailbox = { address: 'a@example.com' };
  const email = {
    from: mailbox,
    to: mailbox,
    subject: 's',
    text: 't',
    html: 'h',
    messageId: '<1@x>',
    date: new Date(),
  };
  for (const [scheme, { port, next }] of [
    ['smtp', starttls],
    ['smtps', tls],
  ] as const) {
    await sendBySmtp(serverAt(`${scheme}://me%40gym:p%40ss%2Fword@127.0.0.1:${port}`), email);
    expect(await next()).toMatchObject({ user: 'me@gym', secure: true });
  }
  expect(await sendBySmtp(serverAt(`smtp://me:no@127.0.0.1:${starttls.port}`), email)).toEqual({
    type: 'failed',
    result: 'SMTP 535 (EAUTH)',
  });
  // The settings of a distant server, pointed at these two: one has no TLS, and the other an untrusted certificate.
  for (const { port } of [clear, starttls]) {
    const outcome = await sendBySmtp({ ...serverAt('smtp://smtp.example.com'), host: '127.0.0.1', port }, email);
    expect(outcome.type).toBe('failed');
  }
  expect([clear.received.length, starttls.received.length]).toEqual([0, 1]);
});

test.each([
  [{ smtpUrl: 'https://me:hunter2@example.com' }, 'email.smtpUrl'],
  [{ smtpUrl: 'smtp://me:hunter2#@example.com' }, 'email.smtpUrl'],
  [{ smtpUrl: 'smtp://me:hunter2%@example.com' }, 'email.smtpUrl'],
  [{ smtpUrl: 'smtp://me:hunter2@example.com?debug=true' }, 'email.smtpUrl'],
  [{ from: 'a@example.com, b@example.com' }, 'email.from'],
  [{ from: 'Example Gym' }, 'email.from'],
  [{ reminderDays: [7, 3] }, 'email.reminderDays'],
  [{ receipts: true }, 'email.receipts'],
])('%j is refused, and no password is quoted', (fields, field) => {
  const parsed = parseFields(
    emailSettingsSchema,
    { smtpUrl: 'smtp://localhost', from: 'a@example.com', ...fields },
    'email',
  );
  expect(parsed).toMatchObject({ faults: [{ field }] });
  expect(JSON.stringify(parsed)).not.toContain('hunter2');
});

test("a merchant's templates are found beside the configuration, and used", async () => {
  const folder = folderOf({
    'payment-failed.txt': '\ufeffSubject: Zahlung über {{amount}}\r\n\r\n{{metadata.plan}}: {{link}}\r\n',
    'payment-failed.html': '<p title="{{metadata.plan}}">{{customerName}}</p>',
  });
  const file = join(folder, '..', 'episodic.json');
  writeFileSync(
    file,
    JSON.stringify({ email: { smtpUrl: 'smtp://localhost', from: 'a@example.com', templates: 'emails' } }),
  );
  const office = await open({ email: { templates: (await loadConfiguration(file)).email.templates } });
  await decline(office, 'a', { name: '<i>', email: 'a@example.com' }, { metadata: { plan: '"Gold"' } });
  const [email] = await office.post();
  expect(email.subject).toBe('Zahlung über 25.00 GBP');
  expect(email.text).toMatch(/^"Gold": https:\S+\n$/);
  expect(email.html.trim()).toBe('<p title="&quot;Gold&quot;">&lt;i&gt;</p>');
  writeFileSync(join(folder, 'receipt.txt'), 'Thanks');
  await expect(loadConfiguration(file)).rejects.toThrow('receipt.txt must start with');
});

test.each([
  ['recept.txt', 'Subject: a\n\nb', 'Did you mean "receipt.txt"?'],
  ['receipt.txt', 'Subject: {{amont}}\n\nb', 'Did you mean "amount"?'],
  ['receipt.txt', 'Subject: a\n\n{{#card}}{{token}}{{/card}}', 'uses "token"'],
  ['receipt.txt', 'Subject: a\n\n{{#card}}', 'Unclosed section'],
  ['receipt.txt', 'Subject: a\n\n{{> footer}}', 'cannot include'],
  ['receipt.txt', Buffer.from('Subject: £\n\nb', 'latin1'), 'is not UTF-8'],
  ['receipt.html', '{{{customerName}}}', 'unescaped'],
  ['notes.md', '', 'holds no template'],
])('the template %s, %j, is refused', (name, source, words) => {
  expect(() => loadTemplates(folderOf({ [name]: source }))).toThrow(words);
});
