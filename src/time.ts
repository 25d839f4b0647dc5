/** Milliseconds since 1970. Injected, so that tests can move it. */
export type Clock = () => number;

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const DAY = 24 * 60 * MINUTE;

/** The wait after `failures` earlier ones: doubling from `first`, up to `most`. */
export function backOff(failures: number, first: number, most: number): number {
  return Math.min(first * 2 ** failures, most);
}

export function isoTime(time: number): string {
  return new Date(time).toISOString();
}

/** Text that sorts as the time does. */
export function sortableTime(time: number): string {
  return Math.max(0, Math.ceil(time)).toString(36).padStart(9, '0');
}

export function parseSortableTime(text: string): number {
  return parseInt(text.slice(0, 9), 36);
}
