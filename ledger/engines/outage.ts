/** Node's network errors, PostgreSQL's connection, resource and shutdown classes, and SQLite's locks and disk faults. */
const OUTAGE_CODE = /^(E[A-Z_]+|08\w{3}|53\w{3}|57\w{3}|25P03|SQLITE_(BUSY|LOCKED|IOERR|FULL|CANTOPEN)\w*)$/;
/** The `pg` driver gives its own connection errors no code. */
const DRIVER_MESSAGE =
  /^(Connection terminated|timeout exceeded|Query read timeout|Client (has encountered|was closed))/;

/** Whether the database could not be reached, as opposed to a query being wrong. */
export function isOutage(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  const code = 'code' in error && typeof error.code === 'string' ? error.code : '';
  return (OUTAGE_CODE.test(code) && !code.startsWith('ERR_')) || DRIVER_MESSAGE.test(error.message);
}
