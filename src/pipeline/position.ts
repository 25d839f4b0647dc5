import { receivedAt } from '../queue/ids.js';
import type { Position } from '../store/record.js';
import { isoTime } from '../time.js';

/** Negative when `a` comes first. Zero only for one and the same change. */
export function compare(a: Position, b: Position): number {
  return (
    compareVersions(a.version, b.version) ||
    compareText(timeOf(a), timeOf(b)) ||
    compareText(a.change, b.change)
  );
}

export function isAfter(a: Position | undefined, b: Position | undefined): boolean {
  return a !== undefined && (b === undefined || compare(a, b) > 0);
}

/** Whether the source gave both the same version or the same time. */
export function sameStamp(a: Position, b: Position | undefined): boolean {
  if (!b) return false;
  if (a.version !== undefined && compareVersions(a.version, b.version) === 0) return true;
  return a.modifiedAt !== undefined && a.modifiedAt === b.modifiedAt;
}

function timeOf({ modifiedAt, change }: Position): string {
  return modifiedAt ?? isoTime(receivedAt(change)).replace('Z', '000000Z');
}

/** Part by part, as whole numbers of any size. 1.2 and 1.2.0 are one version. */
function compareVersions(a: string | undefined, b: string | undefined): number {
  if (a === b) return 0;
  if (a === undefined || b === undefined) return a === undefined ? -1 : 1;
  const [left, right] = [a.split('.'), b.split('.')];
  for (let at = 0; at < Math.max(left.length, right.length); at++) {
    const difference = BigInt(left[at] ?? 0) - BigInt(right[at] ?? 0);
    if (difference !== 0n) return difference < 0n ? -1 : 1;
  }
  return 0;
}

function compareText(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}
