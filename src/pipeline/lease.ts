// One writer at a time handles a record. Pure: the ledger's ETags make these steps atomic.
import { randomUUID } from 'node:crypto';
import type { LedgerRecord } from '../store/record.js';
import { SECOND } from '../time.js';
import { lockMs, type Run } from './run.js';

export type Lease = NonNullable<LedgerRecord['lease']>;

/** It outlasts the run's deadline and the timeout of a request started just before. */
export function newLease(run: Run): Lease {
  return { id: randomUUID(), until: run.startedAt + lockMs(run) };
}

/** The record, ready for this lease; undefined while another writer has it. */
export function free(run: Run, record: LedgerRecord, lease: Lease): LedgerRecord | undefined {
  if (!record.lease || record.lease.id === lease.id) return record;
  if (record.lease.until > run.now()) return undefined;
  // Its holder died, perhaps with a request on the way.
  return unsure(run, { ...record, lease: undefined, revision: record.revision + 1 });
}

/** Gives the lease back with `result`, unless it was lost; then what was written is in doubt. */
export function release(
  run: Run,
  record: LedgerRecord,
  lease: Lease,
  result: Partial<LedgerRecord>,
): { record: LedgerRecord; kept: boolean } {
  if (record.lease?.id === lease.id) {
    return { record: Object.assign({ ...record, lease: undefined }, result), kept: true };
  }
  return { record: unsure(run, { ...record, revision: record.revision + 1 }), kept: false };
}

export function unsure(run: Run, record: LedgerRecord): LedgerRecord {
  const unsureUntil = run.now() + run.settings.SLUICE_LATE_WRITE_SECONDS * SECOND;
  return { ...record, unsureUntil, check: record.check && 'due' };
}
