/** By nearest rank. */
export function percentile(values: number[], share: number): number {
  const sorted = values.toSorted((first, second) => first - second);
  return sorted[Math.max(0, Math.ceil(share * sorted.length) - 1)] ?? NaN;
}

export const median = (values: number[]): number => percentile(values, 0.5);

/** The most of the given times that fall within any one second. */
export function busiestSecond(times: number[]): number {
  const sorted = times.toSorted((first, second) => first - second);
  let most = 0;
  for (let start = 0, end = 0; end < sorted.length; end += 1) {
    while (sorted[end] - sorted[start] >= 1000) start += 1;
    most = Math.max(most, end - start + 1);
  }
  return most;
}
