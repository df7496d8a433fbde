/** A protobuf timestamp or duration, in milliseconds. */
export function instantOfTimestamp(time?: { seconds?: unknown; nanos?: number | null } | null): number | undefined {
  return time == null ? undefined : Number(time.seconds ?? 0) * 1000 + Math.floor((time.nanos ?? 0) / 1e6);
}
