import { compact } from '../../../schedule/input/json.js';
import { type InputFault, InvalidInputError } from '../../../schedule/invalid-input.js';
import { asSentence, given } from './form.js';
import { instrumentControl, instrumentFrom } from './payment-method.js';
import type { Schedule } from '../../../client/resources.js';

// Turns the form for a new schedule into the request that the API takes, and the request's faults back into the form's.

/** `usual` is a schedule to take the currency and zone from. */
export function defaultValues(gateway: string | undefined, usual?: Schedule): URLSearchParams {
  return new URLSearchParams({
    gateway: gateway ?? '',
    method: 'token',
    currency: usual?.currency ?? '',
    amountIs: 'each',
    calendar: 'frequency',
    quantity: '1',
    unit: 'MONTH',
    timeOfDay: '09:00',
    timeZone: usual?.schedule?.timeZone ?? 'UTC',
    retryUnit: 'DAY',
    retryQuantity: '2',
    maxRetries: '3',
    whatIf: 'once',
  });
}

export function unlessEmpty<Fields extends object>(fields: Fields): Fields | undefined {
  const kept = compact(fields);
  return Object.keys(kept).length === 0 ? undefined : kept;
}

export function wordsIn(values: URLSearchParams, name: string): string[] | undefined {
  return given(values, name)
    ?.split(/[\s,;]+/)
    .filter(Boolean);
}

function calendarFrom(values: URLSearchParams): object {
  const ticked = (name: string): string[] | undefined => (values.has(name) ? values.getAll(name) : undefined);
  switch (values.get('calendar')) {
    case 'fixed':
      return { fixed: wordsIn(values, 'fixed') ?? [] };
    case 'pattern':
      return {
        pattern: compact({
          daysOfMonth: wordsIn(values, 'daysOfMonth'),
          daysOfWeek: ticked('daysOfWeek'),
          weeksOfMonth: ticked('weeksOfMonth'),
          monthsOfYear: ticked('monthsOfYear'),
        }),
      };
    default:
      return {
        frequency: compact({
          unit: given(values, 'unit'),
          quantity: given(values, 'quantity'),
          rate: given(values, 'rate'),
        }),
      };
  }
}

/** The part of the request that decides dates and amounts. A preview needs no more. */
export function planFrom(values: URLSearchParams): object {
  const text = (name: string): string | undefined => given(values, name);
  const isTotal = text('amountIs') === 'total';
  const after = wordsIn(values, 'after');
  const evenly = { unit: text('retryUnit'), quantity: text('retryQuantity'), maxRetries: text('maxRetries') };
  const onFailure = text('onFailure');
  const retry = compact({
    ...(after === undefined ? evenly : { after }),
    onFailure,
    processWhileRetrying: text('meanwhile') === 'charge' || undefined,
    catchupAfterRetrying: text('meanwhile') === 'catchUp' || undefined,
  });
  const schedule = compact({
    ...calendarFrom(values),
    startDate: text('startDate'),
    timeOfDay: text('timeOfDay'),
    timeZone: text('timeZone'),
    businessDay: unlessEmpty({
      roll: text('roll'),
      holidays: wordsIn(values, 'holidays'),
    }),
    terminator: unlessEmpty({
      episodeLimit: text('episodeLimit'),
      endOn: text('endOn'),
      suspend: unlessEmpty({ failureCount: text('failureCount') }),
    }),
    retry: (after ?? evenly.unit) === undefined ? unlessEmpty({ onFailure }) : retry,
    totalAmount: isTotal ? text('amount') : undefined,
    finalAmount: text('finalAmount'),
    merchantRef: text('merchantRef'),
    description: text('description'),
  });
  return compact({
    currency: text('currency'),
    amount: isTotal ? undefined : text('amount'),
    kind: text('kind'),
    initialPayment: isByLink(values) ? { amount: text('initialAmount') ?? '0' } : undefined,
    schedule,
  });
}

export function isByLink(values: URLSearchParams): boolean {
  return values.get('method') === 'link';
}

/** @param returnUrl Where the gateway's page sends a customer who enters their own card. */
export function requestFrom(values: URLSearchParams, returnUrl: string): object {
  const text = (name: string): string | undefined => given(values, name);
  return compact({
    id: text('scheduleId'),
    gateway: text('gateway'),
    capture: text('capture'),
    customer: unlessEmpty({ name: text('customerName'), email: text('email'), reference: text('reference') }),
    gatewayOptions: gatewayOptionsFrom(text('gatewayOptions')),
    ...planFrom(values),
    ...(isByLink(values)
      ? { initialPayment: { amount: text('initialAmount') ?? '0', returnUrl } }
      : { instrument: instrumentFrom(values), instrumentFrom: text('instrumentFrom') }),
  });
}

function gatewayOptionsFrom(json: string | undefined): unknown {
  try {
    return json === undefined ? undefined : JSON.parse(json);
  } catch {
    // The parser's own message would repeat the text, which may hold a secret.
    throw InvalidInputError.at('gatewayOptions', 'is not valid JSON; write it like {"name": "value"}');
  }
}

/** A request's fields whose control has another name than the last part of their path. */
const CONTROLS = new Map([
  ['id', 'scheduleId'],
  ['customer.name', 'customerName'],
  ['initialPayment', 'initialAmount'],
  ['initialPayment.amount', 'initialAmount'],
  ['schedule', 'startDate'],
  ['schedule.amounts', 'amount'],
  ['schedule.totalAmount', 'amount'],
  ['schedule.frequency', 'unit'],
  ['schedule.pattern', 'calendar'],
  ['schedule.retry.unit', 'retryUnit'],
  ['schedule.retry.quantity', 'retryQuantity'],
]);

export function formFault({ code, field, message }: InputFault): InputFault {
  // Only a sign-up by link asks a gateway to set up a card, and then the token's control is out of sight.
  if (field === 'instrument' && code === 'unsupported') return { field: 'method', message: asSentence({ message }) };
  const path = field.replace(/\[\d+\]/g, '');
  const inside = /^(?:gatewayOptions|instrument)\.(?!token$)(.+)/.exec(path)?.[1];
  const control = path.startsWith('gatewayOptions')
    ? 'gatewayOptions'
    : (instrumentControl(path) ?? CONTROLS.get(path));
  const reworded = message
    .replace(/\b(?:terminator\.)?episodeLimit\b/g, 'a number of payments')
    .replace(/\bendOn\b/g, 'the end date')
    .replace(/\bor fixed\b/g, 'or a list of dates');
  return {
    field: control ?? path.slice(path.lastIndexOf('.') + 1),
    message: asSentence(inside === undefined ? { code, message: reworded } : { message: `"${inside}" ${reworded}` }),
  };
}
