/** Scripts depend on these. */
export const EXIT_CODES = {
  broken: 1,
  badInput: 2,
  refused: 3,
  notFound: 4,
  unavailable: 5,
  unauthorised: 6,
  declined: 7,
} as const;
export type FailureKind = keyof typeof EXIT_CODES;

/** A failure that was foreseen. Its message is printed with no stack, and ends with its remedy. */
export class ForeseenError extends Error {
  override readonly name = 'ForeseenError';
  readonly remedy?: string;

  constructor(
    readonly kind: FailureKind,
    readonly problem: string,
    { remedy, ...options }: ErrorOptions & { remedy?: string } = {},
  ) {
    super(remedy === undefined ? problem : `${problem} ${remedy}`, options);
    this.remedy = remedy;
  }
}

export function messageOf(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  // Node gives a connection that failed at every address of a host no message of its own.
  return error instanceof AggregateError && error.message === '' ? messageOf(error.errors[0]) : error.message;
}
