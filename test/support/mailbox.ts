import { simpleParser } from 'mailparser';
import { SMTPServer } from 'smtp-server';
import { expect } from 'vitest';

/** A real SMTP server on loopback. `options` are those of `smtp-server`. Close it when done. */
export async function openMailbox(options: object = {}) {
  const received = [];
  let read = 0;
  const server = new SMTPServer({
    authOptional: true,
    disableReverseLookup: true,
    closeTimeout: 50,
    logger: false,
    onData(stream, { envelope, user, secure }, done) {
      simpleParser(stream).then((mail) => {
        const recipients = envelope.rcptTo.map(({ address }) => address);
        received.push({ ...mail, recipients, user, secure, link: /^https?:\S+$/m.exec(mail.text ?? '')?.[0] });
        done();
      }, done);
    },
    ...options,
  });
  server.on('error', () => undefined);
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  const { port } = server.server.address();
  return {
    port,
    smtpUrl: `smtp://127.0.0.1:${port}`,
    received,
    /** Waits for the first email that has not yet been returned. */
    async next() {
      await expect.poll(() => received.length, { timeout: 30_000, interval: 10 }).toBeGreaterThan(read);
      return received[read++];
    },
    close: () => new Promise((resolve) => server.close(resolve)),
  };
}
