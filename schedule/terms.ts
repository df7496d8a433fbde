import type { CivilDate } from './civil-date.js';

/** A whole number of the currency's smallest unit, by ISO 4217. Always a safe integer. */
export type MinorUnits = number;

export type JsonValue = string | number | boolean | null | JsonValue[] | JsonObject;
export interface JsonObject {
  [key: string]: JsonValue;
}

export interface FixedCalendar {
  type: 'fixed';
  /** Ascending, without repeats. */
  dates: CivilDate[];
}

export interface FrequencyCalendar {
  type: 'frequency';
  unit: 'DAY' | 'WEEK' | 'MONTH' | 'YEAR';
  quantity: number;
  rate: 'FIXED' | 'RELATIVE';
}

/** Each list is ascending and without repeats. An empty list means the field was not given. */
export interface PatternCalendar {
  type: 'pattern';
  /** 1 is Monday, 7 is Sunday. */
  daysOfWeek: number[];
  daysOfMonth: number[];
  /** 1 to 4, or -1 for the last seven days. */
  weeksOfMonth: number[];
  /** 1 is January. */
  monthsOfYear: number[];
}

export type Calendar = FixedCalendar | FrequencyCalendar | PatternCalendar;

export interface BusinessDay {
  roll: 'FOLLOWING' | 'PRECEDING' | 'MODIFIED_FOLLOWING';
  /** Ascending, without repeats. */
  holidays: CivilDate[];
}

export interface RetryRule {
  unit: 'HOUR' | 'DAY' | 'WEEK' | 'MONTH';
  quantity: number;
  maxRetries: number;
  processWhileRetrying: boolean;
  catchupAfterRetrying: boolean;
  /** The wait before each retry, such as `3d`. With it, the unit and quantity are those of the first wait. */
  after?: string[];
  /** What becomes of the schedule when an episode has failed for good. Default CONTINUE. */
  onFailure?: 'CONTINUE' | 'SUSPEND' | 'CANCEL';
}

/** A request's `schedule`, checked and with its defaults filled in, apart from those that depend on today's date. */
export interface Definition {
  calendar: Calendar;
  startDate?: CivilDate;
  /** `HH:mm:ss`. */
  timeOfDay: string;
  /** IANA name. */
  timeZone: string;
  businessDay?: BusinessDay;
  episodeLimit?: number;
  endOn?: CivilDate;
  /** The request's `terminator.suspend.failureCount`. */
  suspendAfterFailures?: number;
  retry?: RetryRule;
  /** Never empty. The last one repeats. */
  amountsMinor?: MinorUnits[];
  totalAmountMinor?: MinorUnits;
  finalAmountMinor?: MinorUnits;
  finalDate?: CivilDate;
  merchantRef?: string;
  description?: string;
}

/** A gateway's reference to a stored card or mandate. Fields beyond `token` are that gateway's own. */
export interface Instrument {
  token: string;
  [field: string]: string;
}

/** What may be shown of a stored card. */
export interface CardDetails {
  /** In lower case, such as `visa`. */
  brand?: string;
  last4?: string;
  /** 1 to 12. */
  expiryMonth?: number;
  /** Four digits. */
  expiryYear?: number;
}

export interface Customer {
  reference?: string;
  name?: string;
  email?: string;
}

/** Episode 0, taken at creation while the customer is present. */
export interface InitialPayment {
  /** Zero is a card check. */
  amountMinor: MinorUnits;
  /** Where a hosted page or 3-D Secure sends the customer afterwards. */
  returnUrl?: string;
  /** How long the schedule waits for the gateway to confirm. */
  expiresInMinutes: number;
}

/** A checked request. Plain JSON, because it is stored. */
export interface Terms {
  gateway: string;
  /** Absent only while an initial payment is setting one up. */
  instrument?: Instrument;
  /** What the gateway last said of the instrument. No request gives it. */
  card?: CardDetails;
  currency: string;
  /** Used when the definition names no amount. */
  amountMinor?: MinorUnits;
  kind: 'PAYMENT' | 'PAYOUT';
  capture: 'AUTOMATIC' | 'MANUAL';
  customer?: Customer;
  metadata?: Record<string, string>;
  gatewayOptions?: JsonObject;
  initialPayment?: InitialPayment;
  /** Nothing dated on or before this day is charged: it was collected elsewhere. */
  paidThrough?: CivilDate;
  definition: Definition;
}
