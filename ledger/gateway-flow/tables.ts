import type { Instant } from '../../schedule/civil-date.js';

export interface GatewayFlowsTable {
  gateway: string;
  /** Other settings are a fresh chance, so each has a row of its own. */
  settings_digest: string;
  /** A JSON list of the schedules whose sends have failed since one last succeeded. */
  failures: string;
  /** Of the latest failure. */
  message: string;
  /** `OPEN_TO_PROBE`: one send may go. `RECOVERED`: all may, and those that waited have yet to be woken. */
  state: 'FLOWING' | 'STOPPED' | 'OPEN_TO_PROBE' | 'RECOVERED';
  /** How many probes have failed since it stopped. */
  probes: number;
  /** When a worker may next probe it, or wake those that waited. */
  probe_at: Instant;
}

export interface SlotsTable {
  schedule_id: string;
  /** The schedule's `wake_at` for which this was booked. */
  due_at: Instant;
  act_at: Instant;
  ahead_at: Instant | null;
  report_at: Instant | null;
}

export interface FlowTables {
  gateway_flows: GatewayFlowsTable;
  /** Each worker's part of a gateway's `maxConcurrency`, as JSON. */
  gateway_leases: { gateway: string; leases: string };
  /** How many slots are taken in each span of a pace. A span lasts about a second. */
  slot_counts: { pace: string; span: number; taken: number; ends_at: Instant };
  slots: SlotsTable;
}
