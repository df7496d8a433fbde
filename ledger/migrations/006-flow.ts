import type { Migration } from './migration.js';

export const flow: Migration = {
  name: '006-flow',
  statements: () => [
    `create table gateway_flows (
      gateway text not null, settings_digest text not null, failures text not null, message text not null,
      state text not null, probes integer not null, probe_at bigint not null, primary key (gateway, settings_digest))`,
    `insert into gateway_flows (gateway, settings_digest, failures, message, state, probes, probe_at)
      select gateway, settings_digest, '[]', message, 'STOPPED', 0, 0 from gateway_halts`,
    `create table gateway_leases (gateway text primary key, leases text not null)`,

    `create table slot_counts (
      pace text not null, span bigint not null, taken integer not null, ends_at bigint not null,
      primary key (pace, span))`,
    `create table slots (
      schedule_id text primary key, due_at bigint not null, act_at bigint not null, ahead_at bigint, report_at bigint)`,
  ],
};
