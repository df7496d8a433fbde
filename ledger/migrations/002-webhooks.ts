import type { Migration } from './migration.js';

export const webhooks: Migration = {
  name: '002-webhooks',
  statements: ({ serialKey }) => [
    `create table delivery_channels (name text primary key, last_event_id bigint not null)`,

    `create table deliveries (
      id ${serialKey}, channel text not null, event_id bigint not null, schedule_id text not null, status text not null,
      tries integer not null, failures integer not null, next_try_at bigint, give_up_at bigint not null, lease text,
      last_try_at bigint, last_result text, created_at bigint not null)`,
    `create index deliveries_due on deliveries (channel, next_try_at, id) where next_try_at is not null`,
    `create index deliveries_undelivered on deliveries (id) where status <> 'DELIVERED'`,
    `create index deliveries_by_schedule on deliveries (schedule_id, id)`,

    `create table upcoming_notices (
      schedule_id text primary key, version integer not null, episode integer not null, due_at bigint not null,
      amount_minor bigint not null)`,

    `create index operations_by_gateway on operations (gateway, started_at)`,
  ],
};
