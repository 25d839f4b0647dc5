export function percentile(values: number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.ceil(values.length * share) - 1];
}

/** The median of each figure over several runs; but of wrong rows, the worst. */
export function medians<T>(runs: T[], name = ''): T {
  if (typeof runs[0] === 'number')
    return percentile(runs as number[], name === 'wrong' ? 1 : 0.5) as T;
  const names = Object.keys(runs[0] as object) as (keyof T & string)[];
  return Object.fromEntries(
    names.map((it) => [
      it,
      medians(
        runs.map((run) => run[it]),
        it,
      ),
    ]),
  ) as T;
}
