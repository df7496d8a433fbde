import { randomBytes } from 'node:crypto';
import type { Migration } from './migration.js';

export const schedules: Migration = {
  name: '001-schedules',
  statements: ({ serialKey }) => [
    `create table ledger_facts (name text primary key, value text not null)`,
    `insert into ledger_facts (name, value) values ('identity', '${randomBytes(12).toString('hex')}')`,

    `create table schedules (
      serial ${serialKey}, id text not null unique, version integer not null, status text not null,
      gateway text not null, currency text not null, customer_reference text, search_text text not null,
      next_due_at bigint, wake_at bigint, attention text, untold integer not null, last_sequence integer not null,
      created_at bigint not null, updated_at bigint not null)`,
    `create index schedules_by_status on schedules (status, serial)`,
    `create index schedules_by_customer on schedules (customer_reference, serial)`,
    `create index schedules_by_due on schedules (next_due_at, serial)`,
    `create index schedules_needing_attention on schedules (serial) where attention is not null`,
    `create index schedules_untold on schedules (serial) where untold = 1`,

    `create table schedule_documents (
      schedule_id text primary key, fingerprint text not null, terms text not null, state text not null)`,

    `create table episodes (
      schedule_id text not null, episode integer not null, status text not null, due_at bigint not null,
      amount_minor bigint not null, record text not null, primary key (schedule_id, episode))`,

    `create table operations (
      reference text primary key, schedule_id text not null, episode integer not null, type text not null,
      number integer not null, status text not null, "trigger" text not null, gateway text not null, kind text not null,
      currency text not null, amount_minor bigint not null, started_at bigint not null, gateway_id text,
      record text not null, dispatch text not null)`,
    `create unique index operations_by_episode on operations (schedule_id, episode, type, number)`,
    `create index operations_by_time on operations (started_at, reference)`,
    `create index operations_by_gateway_id on operations (gateway, gateway_id) where gateway_id is not null`,

    `create table events (
      id ${serialKey}, schedule_id text not null, sequence integer not null, type text not null, episode integer,
      at bigint not null, actor text not null, data text not null)`,
    `create unique index events_by_schedule on events (schedule_id, sequence)`,
    `create index events_by_type on events (type, id)`,

    `create table receipts (
      schedule_id text not null, key text not null, fingerprint text not null, result text not null,
      created_at bigint not null, primary key (schedule_id, key))`,

    `create table gateway_halts (
      gateway text not null, settings_digest text not null, message text not null, since bigint not null,
      primary key (gateway, settings_digest))`,

    `create table rate_buckets (name text primary key, next_slot_us bigint not null, queue_end_us bigint not null)`,
  ],
};
