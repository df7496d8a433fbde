import type { Migration } from './migration.js';

export const reports: Migration = {
  name: '004-reports',
  statements: () => [
    `create table report_progress (revision bigint not null, last_event bigint not null)`,
    `insert into report_progress (revision, last_event) values (0, 0)`,

    `create table report_days (
      report text not null, day text not null, currency text not null, kind text not null, figures text not null,
      primary key (report, day, currency, kind))`,

    `create table report_schedules (
      schedule_id text primary key, version integer not null, kind text not null, dues text not null,
      uncounted_from text)`,
    `create index report_schedules_by_reach on report_schedules (uncounted_from) where uncounted_from is not null`,
  ],
};
