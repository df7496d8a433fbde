const MAX_CAUSES = 5;

/** The error, then what caused it, and so on. Bounded, since causes can form a loop. */
export function causeChain(error: unknown, depth = 0): unknown[] {
  const hasCause = error instanceof Error && error.cause !== undefined && depth < MAX_CAUSES;
  return hasCause ? [error, ...causeChain(error.cause, depth + 1)] : [error];
}

/** Where an error was thrown, without its message. */
export function stackFrames(error: unknown): string[] | undefined {
  return error instanceof Error ? error.stack?.split('\n').filter((line) => /^\s+at /.test(line)) : undefined;
}
