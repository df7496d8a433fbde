import type { CallbackNotice, Gateway, GatewayRequest, LookupResult } from './gateway.js';

const MAX_MESSAGE_LENGTH = 500;
const MAX_CODE_LENGTH = 64;
/** Hiding anything shorter would garble ordinary words and numbers. */
const MIN_SECRET_LENGTH = 6;

/** Makes a gateway's text fit to store and show: one line, bounded, and without the given secrets. */
export function scrubText(text: string, secrets: string[], maxLength = MAX_MESSAGE_LENGTH): string {
  let clean = text;
  for (const secret of secrets) {
    if (secret.length < MIN_SECRET_LENGTH || !clean.includes(secret)) continue;
    const literal = secret.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
    clean = clean.replace(new RegExp(`(?<!\\w)${literal}(?!\\w)`, 'g'), '[hidden]');
  }
  if (clean.length > maxLength) clean = `${clean.slice(0, maxLength - 1)}…`;
  // After the cut, which can split a surrogate pair. PostgreSQL refuses half a pair, and NUL.
  return clean.replace(/[\p{Cc}\p{Cs}]+/gu, ' ').trim();
}

function scrubResult<Result extends LookupResult>(result: Result, secrets: string[]): Result {
  const { code, message } = result as { code?: string; message?: string };
  return {
    ...result,
    ...(code !== undefined && { code: scrubText(code, secrets, MAX_CODE_LENGTH) }),
    ...(message !== undefined && { message: scrubText(message, secrets) }),
  };
}

/** Gateways quote keys and card tokens in their messages. Every adapter's text passes through here on its way out. */
export function withScrubbedText(gateway: Gateway, secrets: string[]): Gateway {
  const secretsOf = (request: GatewayRequest): string[] =>
    request.instrument ? [...secrets, request.instrument.token] : secrets;
  const scrubNotice = (notice: CallbackNotice): CallbackNotice =>
    notice.type === 'verdict' ? { ...notice, verdict: scrubResult(notice.verdict, secrets) } : notice;

  const scrubbed: Gateway = {
    abilities: gateway.abilities,
    check: (terms) => gateway.check(terms),
    send: async (request) => scrubResult(await gateway.send(request), secretsOf(request)),
  };
  const lookUp = gateway.lookUp?.bind(gateway);
  if (lookUp) scrubbed.lookUp = async (request, known) => scrubResult(await lookUp(request, known), secretsOf(request));
  const readCallback = gateway.readCallback?.bind(gateway);
  if (readCallback) {
    scrubbed.readCallback = async (callback) => {
      const reading = await readCallback(callback);
      return reading.accepted ? { ...reading, notices: reading.notices.map(scrubNotice) } : reading;
    };
  }
  const list = gateway.list?.bind(gateway);
  if (list) {
    scrubbed.list = async (query) => {
      const page = await list(query);
      return 'outcome' in page ? scrubResult(page, secrets) : page;
    };
  }
  if (gateway.warn) scrubbed.warn = gateway.warn.bind(gateway);
  if (gateway.deleteInstrument) scrubbed.deleteInstrument = gateway.deleteInstrument.bind(gateway);
  if (gateway.readOriginal) scrubbed.readOriginal = gateway.readOriginal.bind(gateway);
  return scrubbed;
}
