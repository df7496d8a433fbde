import type { ScheduleFilter } from '../../client/operations.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { nearest } from '../../schedule/text/nearest.js';
import { quote } from '../../schedule/text/quote.js';
import { SCHEDULE_STATUSES, type ScheduleStatus } from '../../schedule/vocabulary.js';

const NOT_ENDED: ScheduleStatus[] = ['PENDING', 'ACTIVE', 'PAUSED', 'SUSPENDED'];

/** What each command acts on unless the filter names a status. Lifting a suspension has to be asked for. */
const USUAL_STATUSES = { pause: ['ACTIVE'], continue: ['PAUSED'], cancel: NOT_ENDED, update: NOT_ENDED } as const;
export type BulkType = keyof typeof USUAL_STATUSES;

const FIELDS = ['status', 'gateway', 'customer', 'currency', 'owing', 'metadata.LABEL'];

export function isBulkType(type: string): type is BulkType {
  return Object.hasOwn(USUAL_STATUSES, type);
}

function refusal(message: string): InvalidInputError {
  return InvalidInputError.at('--where', message);
}

/** Whatever is not understood is refused, since ignoring a condition would widen the filter. */
export function filterFrom(type: BulkType, conditions: string[]): ScheduleFilter {
  const filter: ScheduleFilter = { status: [...USUAL_STATUSES[type]] };
  const seen = new Set<string>();
  for (const condition of conditions) {
    const [, name = '', value = ''] = /^([^=]+)=(.*\S.*)$/s.exec(condition) ?? [];
    if (name === '') throw refusal(`${quote(condition)} is not valid; write it as name=value, such as gateway=stripe`);
    if (seen.has(name)) throw refusal(`${quote(name)} is given twice; give it once`);
    seen.add(name);
    if (name === 'status') filter.status = value.split(',').map(statusFrom);
    else if (name === 'gateway' || name === 'customer') filter[name] = value;
    else if (name === 'currency') filter.currency = value.toUpperCase();
    else if (name === 'owing' && (value === 'true' || value === 'false')) filter.owing = value === 'true';
    else if (name === 'owing') throw refusal(`owing is true or false, not ${quote(value)}`);
    else if (/^metadata\../s.test(name))
      filter.metadata = { ...filter.metadata, [name.slice('metadata.'.length)]: value };
    else {
      const near = nearest(name, FIELDS);
      throw refusal(`${quote(name)} is not a filter; ${near ? `did you mean "${near}"?` : `use ${FIELDS.join(', ')}`}`);
    }
  }
  return filter;
}

function statusFrom(text: string): ScheduleStatus {
  const status = SCHEDULE_STATUSES.find((known) => known === text.trim().toUpperCase());
  if (status === undefined) throw refusal(`${quote(text)} is not a status; use ${SCHEDULE_STATUSES.join(', ')}`);
  return status;
}
