import type { Migration } from './migration.js';

export const emails: Migration = {
  name: '011-emails',
  statements: () => [
    `create table debt_emails (
      schedule_id text primary key, sequence integer not null, episode integer, severity integer not null,
      tried_at bigint not null, failed_at bigint not null, remind_at bigint)`,
    `create index debt_emails_to_remind on debt_emails (remind_at) where remind_at is not null`,
  ],
};
