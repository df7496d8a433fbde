import type { EpisodicError } from '../../client/errors.js';
import { VendorError, type VendorReply } from '../vendor-api.js';

/** IXOPAY reports faults in a schedule with HTTP 200. */
const ERRORS = {
  notServed: { errorCode: 3002, status: 404 },
  unauthenticated: { errorCode: 1000, status: 401 },
  invalidData: { errorCode: 1002, status: 422 },
  invalidSignature: { errorCode: 1004, status: 401 },
  precondition: { errorCode: 1006, status: 400 },
  systemError: { errorCode: 1008, status: 500 },
  rate_limited: { errorCode: 1009, status: 429 },
  unavailable: { errorCode: 3003, status: 503 },
  duplicate: { errorCode: 3004, status: 400 },
  invalidSchedule: { errorCode: 7001, status: 200 },
  registrationRequired: { errorCode: 7010, status: 200 },
  invalidRegistration: { errorCode: 7020, status: 200 },
  tooSoon: { errorCode: 7036, status: 200 },
  unknownSchedule: { errorCode: 7040, status: 200 },
  invalidStart: { errorCode: 7050, status: 200 },
  invalidContinue: { errorCode: 7060, status: 200 },
  wrongStatus: { errorCode: 7070, status: 200 },
  invalidAmount: { errorCode: 7080, status: 200 },
  invalidPeriod: { errorCode: 7090, status: 200 },
  unknownTransaction: { errorCode: 8001, status: 404 },
} as const;
type ErrorName = keyof typeof ERRORS;

const SCHEDULE_FIELDS = new Map<string, ErrorName>([
  ['registrationUuid', 'invalidRegistration'],
  ['startDateTime', 'invalidStart'],
  ['continueDateTime', 'invalidContinue'],
  ['amount', 'invalidAmount'],
  ['periodLength', 'invalidPeriod'],
]);

export const WRONG_STATUS = 'The status of the schedule is not valid for the requested operation';

function replyOf(name: ErrorName, errorMessage: string): VendorReply {
  const { status, errorCode } = ERRORS[name];
  return { status, body: { success: false, errorMessage, errorCode } };
}

export function ixopayError(name: ErrorName, message: string): VendorError {
  return new VendorError(replyOf(name, message));
}

export function refusal({ code, message, faults }: EpisodicError, path: string): VendorReply {
  const isScheduleRoute = path.includes('/schedule/');
  const field = faults[0]?.field ?? '';
  switch (code) {
    case 'invalid_input':
      if (!isScheduleRoute && !field.startsWith('schedule.')) return replyOf('invalidData', message);
      return replyOf(SCHEDULE_FIELDS.get(field.replace(/^schedule\./, '')) ?? 'invalidSchedule', message);
    case 'command_refused':
      return isScheduleRoute ? replyOf('wrongStatus', `${WRONG_STATUS}. ${message}`) : replyOf('precondition', message);
    case 'idempotency_key_reused':
      return replyOf('duplicate', message);
    case 'too_large':
      return replyOf('invalidData', message);
    case 'not_found':
      return replyOf('notServed', message);
    case 'unauthenticated':
    case 'rate_limited':
    case 'unavailable':
      return replyOf(code, message);
    default:
      return replyOf('systemError', message);
  }
}
