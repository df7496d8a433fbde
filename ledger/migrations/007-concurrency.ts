import type { Migration } from './migration.js';

/**
 * Before a transaction draws ids for its events, it announces the newest id that it can see, which all of them will
 * exceed. It does so with a shared advisory lock, because that blocks nobody, shows before the commit and goes with the
 * transaction. The key's low 44 bits are that id, and the rest tell this table from another schema's.
 * `lastReadableEvent` reads these.
 */
const ANNOUNCE_EVENT_WRITERS = [
  `create function announce_event_writer() returns trigger language plpgsql set search_path from current as $$
    begin
      perform pg_advisory_xact_lock_shared(((tg_relid::bigint % 524288) << 44) + coalesce((select max(id) from events), 0));
      return null;
    end $$`,
  `create trigger announce_event_writer before insert on events
    for each statement execute function announce_event_writer()`,
];

export const concurrency: Migration = {
  name: '007-concurrency',
  statements: ({ engine }) => [
    ...(engine === 'postgres' ? ANNOUNCE_EVENT_WRITERS : []),
    `create index schedules_by_wake on schedules (wake_at) where wake_at is not null`,
    `create index schedules_untold_by_change on schedules (updated_at) where untold = 1`,
    `create table refresh_claims (schedule_id text primary key, version integer not null, held_until bigint not null)`,
  ],
};
