import type { Instant } from '../../schedule/civil-date.js';

/** The latest email about each schedule's debt. It holds no address, text or link. */
export interface DebtEmailsTable {
  schedule_id: string;
  /** That of the event which the email is for. */
  sequence: number;
  /** Null for a reminder. */
  episode: number | null;
  /** How bad its news was: 0, a retry is planned; 1, none is; 2, the schedule has stopped. */
  severity: number;
  tried_at: Instant;
  /** When the customer was last told of a failure. Reminders count from here. */
  failed_at: Instant;
  remind_at: Instant | null;
}

export interface EmailTables {
  debt_emails: DebtEmailsTable;
}
