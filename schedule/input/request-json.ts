import { formatAmount } from '../money.js';
import type { Calendar, Definition, MinorUnits, Terms } from '../terms.js';
import { type DefinitionJson, MONTHS, WEEKDAYS } from './definition-schema.js';
import { compact } from './json.js';
import type { ScheduleRequest } from './request-schema.js';

function optionalText(minor: MinorUnits | undefined, currency: string): string | undefined {
  return minor === undefined ? undefined : formatAmount(minor, currency);
}

/** The candidates that are chosen, or undefined for none: an empty list is not valid in a pattern. */
function chosen<Value>(
  candidates: readonly Value[],
  isChosen: (value: Value, index: number) => boolean,
): Value[] | undefined {
  const values = candidates.filter(isChosen);
  return values.length === 0 ? undefined : values;
}

function calendarToJson(calendar: Calendar): DefinitionJson {
  switch (calendar.type) {
    case 'fixed':
      return { fixed: calendar.dates };
    case 'frequency':
      return { frequency: { unit: calendar.unit, quantity: calendar.quantity, rate: calendar.rate } };
    case 'pattern':
      return {
        pattern: compact({
          daysOfWeek: chosen(WEEKDAYS, (_, index) => calendar.daysOfWeek.includes(index + 1)),
          daysOfMonth: calendar.daysOfMonth.length === 0 ? undefined : calendar.daysOfMonth,
          weeksOfMonth: chosen([-1, 1, 2, 3, 4] as const, (week) => calendar.weeksOfMonth.includes(week)),
          monthsOfYear: chosen(MONTHS, (_, index) => calendar.monthsOfYear.includes(index + 1)),
        }),
      };
  }
}

/** The definition as a request's `schedule`, with its defaults written out. */
export function definitionToJson(definition: Definition, currency: string): DefinitionJson {
  const { episodeLimit, endOn, retry, suspendAfterFailures: failureCount } = definition;
  const terminator = compact({
    episodeLimit,
    endOn,
    suspend: failureCount === undefined ? undefined : { failureCount },
  });
  return compact({
    startDate: definition.startDate,
    timeOfDay: definition.timeOfDay,
    timeZone: definition.timeZone,
    ...calendarToJson(definition.calendar),
    businessDay: definition.businessDay,
    terminator: Object.keys(terminator).length === 0 ? undefined : terminator,
    retry:
      retry?.after === undefined
        ? retry
        : compact({ ...retry, unit: undefined, quantity: undefined, maxRetries: undefined }),
    amounts: definition.amountsMinor?.map((minor) => formatAmount(minor, currency)),
    totalAmount: optionalText(definition.totalAmountMinor, currency),
    finalAmount: optionalText(definition.finalAmountMinor, currency),
    finalDate: definition.finalDate,
    merchantRef: definition.merchantRef,
    description: definition.description,
  });
}

/** A request that parses to these same terms. It holds the instrument's token. */
export function termsToRequest(id: string | undefined, terms: Terms): ScheduleRequest {
  const { currency, initialPayment } = terms;
  return compact({
    id,
    gateway: terms.gateway,
    instrument: terms.instrument,
    currency,
    amount: optionalText(terms.amountMinor, currency),
    kind: terms.kind,
    capture: terms.capture,
    customer: terms.customer,
    metadata: terms.metadata,
    gatewayOptions: terms.gatewayOptions,
    initialPayment:
      initialPayment &&
      compact({
        amount: formatAmount(initialPayment.amountMinor, currency),
        returnUrl: initialPayment.returnUrl,
        expiresInMinutes: initialPayment.expiresInMinutes,
      }),
    paidThrough: terms.paidThrough,
    schedule: definitionToJson(terms.definition, currency),
  });
}
