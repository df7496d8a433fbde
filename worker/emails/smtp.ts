import MailComposer from 'nodemailer/lib/mail-composer';
import SMTPConnection from 'nodemailer/lib/smtp-connection';
import { z } from 'zod';
import { SECOND_MS } from '../../schedule/civil-date.js';
import type { TryOutcome } from '../notifications/channel.js';
import type { Mailbox } from './address.js';
import type { SmtpServer } from './settings.js';
import type { EmailContent } from './templates.js';

/** For the whole conversation. Nodemailer's own limits are for each step, and together could outlast a delivery's lease. */
const SEND_TIMEOUT_MS = 20 * SECOND_MS;

export interface Email extends EmailContent {
  from: Mailbox;
  to: Mailbox;
  replyTo?: string;
  messageId: string;
  date: Date;
}

const faultSchema = z.object({
  code: z.string().regex(/^\w+$/).catch('ERROR'),
  command: z.string().optional().catch(undefined),
  responseCode: z.int().optional().catch(undefined),
  response: z.string().catch(''),
});

export async function sendBySmtp(server: SmtpServer, email: Email): Promise<TryOutcome> {
  const message = await new MailComposer({
    ...email,
    from: { name: '', ...email.from },
    to: { name: '', ...email.to },
    // RFC 3834: no out-of-office reply should answer it.
    headers: { 'Auto-Submitted': 'auto-generated' },
  })
    .compile()
    .build();
  const { auth, ...options } = server;
  const connection = new SMTPConnection({ ...options, socketCloseTimeout: SECOND_MS });
  return new Promise((resolve) => {
    const fail = (error: unknown): void => {
      clearTimeout(deadline);
      resolve(outcomeOf(error));
      connection.close();
    };
    const deadline = setTimeout(fail, SEND_TIMEOUT_MS, { code: 'ETIMEDOUT' });
    const send = (): void =>
      connection.send({ from: email.from.address, to: [email.to.address] }, message, (error) => {
        if (error) return fail(error);
        clearTimeout(deadline);
        resolve({ type: 'delivered', result: 'SMTP 250' });
        connection.quit();
        // A server that never answers QUIT must not keep the socket.
        setTimeout(() => connection.close(), SECOND_MS).unref();
      });
    connection.on('error', fail);
    connection.connect((error) => {
      if (error) fail(error);
      else if (auth === undefined) send();
      else connection.login({ ...auth }, (refusal) => (refusal ? fail(refusal) : send()));
    });
  });
}

/** The server's words are dropped, because they quote the address. */
function outcomeOf(error: unknown): TryOutcome {
  const { code, command, responseCode, response } = faultSchema.parse(error);
  if (responseCode === undefined) return { type: 'failed', result: `Not reached (${code})` };
  // RFC 3463's 5.7.x, and 530, are about the sender's rights, which the merchant can mend.
  const isAboutSender = responseCode === 530 || /^\d{3}[ -]5\.7\./.test(response);
  return command === 'RCPT TO' && responseCode >= 500 && !isAboutSender
    ? { type: 'rejected', result: `SMTP ${responseCode}: the address was refused` }
    : { type: 'failed', result: `SMTP ${responseCode} (${code})` };
}
