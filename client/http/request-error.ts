import type { InputFault } from '../../schedule/invalid-input.js';
import { EpisodicError, ERROR_STATUSES, type ErrorCode, type ErrorDetails } from '../errors.js';

export interface RequestDetails extends ErrorDetails {
  status?: number;
  idempotencyKey?: string;
}

/** An `EpisodicError` from a request that was sent. A later server may give a `code` that this version does not list. */
export class EpisodicRequestError extends EpisodicError {
  /** The HTTP status. Absent if no reply came. */
  readonly status?: number;
  /** The key that a write was sent with. After `unavailable`, repeat the call with it. */
  readonly idempotencyKey?: string;

  constructor(code: ErrorCode, message: string, details: RequestDetails) {
    super(code, message, details);
    this.status = details.status;
    this.idempotencyKey = details.idempotencyKey;
  }
}

/** Reads a reply that is not a success. It may come from a proxy, or from something that is not Episodic at all. */
export function errorOfReply(
  { status, headers }: Response,
  body: Record<string, unknown> | undefined,
  { origin, idempotencyKey }: { origin: string; idempotencyKey?: string },
): EpisodicRequestError {
  const details = { status, idempotencyKey, retryAfterSeconds: secondsToWait(headers.get('retry-after')) };
  const { code, detail, faults, scheduleId } = body ?? {};
  if (typeof code === 'string' && typeof detail === 'string') {
    return new EpisodicRequestError(code as ErrorCode, detail, {
      ...details,
      faults: Array.isArray(faults) ? (faults as InputFault[]) : [],
      scheduleId: typeof scheduleId === 'string' ? scheduleId : undefined,
    });
  }
  const message = `${origin} answered HTTP ${status}, and not as Episodic does. Check the address and any proxy.`;
  return new EpisodicRequestError(codeOfStatus(status), message, details);
}

/** A stranger's 404 does not mean that the schedule is unknown, so only what a proxy can rightly say is believed. */
function codeOfStatus(status: number): ErrorCode {
  if (status === 408 || status >= 502) return 'unavailable';
  const codes = ['unauthenticated', 'forbidden', 'too_large', 'rate_limited'] as const;
  return codes.find((code) => ERROR_STATUSES[code] === status) ?? 'internal';
}

function secondsToWait(retryAfter: string | null): number | undefined {
  if (retryAfter === null) return undefined;
  const seconds = /^\d+$/.test(retryAfter) ? Number(retryAfter) : (Date.parse(retryAfter) - Date.now()) / 1000;
  return Number.isNaN(seconds) ? undefined : Math.max(0, Math.ceil(seconds));
}
