// Lease, write, record: one slice of records, from the ledger to Dataverse and back.
import { randomUUID } from 'node:crypto';
import type { LimitFunction } from 'p-limit';
import { writeRows } from '../dataverse/writer.js';
import type { CompiledMapping } from '../mapping/compile.js';
import type { RowKey, Stored } from '../store/documents.js';
import { type LedgerRecord, newRecord, withHistory } from '../store/record.js';
import { scheduleChecks } from './checks.js';
import { writeTarget } from './compiled.js';
import { free, type Lease, newLease, release, unsure } from './lease.js';
import { type MappedWork, Progress } from './progress.js';
import { heldBackTables } from './report.js';
import type { Result, Run, Verdict } from './run.js';

export interface RecordWork {
  key: RowKey;
  /** In order. */
  changes: [MappedWork, ...MappedWork[]];
}

interface Entry extends RecordWork {
  stored: Stored<LedgerRecord>;
  /** Missing while another writer has the record. */
  progress?: Progress;
  /** A dead writer left it in doubt. */
  inherited?: boolean;
}

const BUSY: Verdict = {
  kind: 'held',
  reason: 'busy',
  message: 'Another host is writing this record.',
};

export async function applySlice(
  run: Run,
  compiled: CompiledMapping | undefined,
  records: RecordWork[],
  inTurn: LimitFunction,
): Promise<Result[]> {
  const lease = newLease(run);
  const entries = await inTurn(takeLeases, run, compiled, records, lease);
  const leased = entries.filter(({ stored }) => stored.value?.lease?.id === lease.id);
  if (compiled) await write(run, compiled, leased);
  await releaseLeases(run, leased, lease);

  // After the ledger, so that the check sees the write. A crash in between brings the changes
  // round again, as repeats, and they ask once more.
  const unchecked = new Set([...leased, ...entries.filter((it) => it.inherited || isRepeat(it))]);
  await scheduleChecks(
    run,
    [...unchecked].map(({ stored }) => stored),
  );

  return entries.flatMap(
    ({ progress, changes }) =>
      progress?.results ??
      changes.map(({ item, change, event, mapping }) => ({
        item,
        change,
        event,
        mapping,
        verdict: BUSY,
      })),
  );
}

/** A record with nothing to write is settled here and now, without a lease. */
async function takeLeases(
  run: Run,
  compiled: CompiledMapping | undefined,
  records: RecordWork[],
  lease: Lease,
): Promise<Entry[]> {
  const seen = await run.ledger.readOrAssumeNew(records.map(({ key }) => key));
  const entries: Entry[] = records.map(({ key, changes }) => ({ key, changes, stored: key }));
  const stored = await run.ledger.update(seen, (current, index) => {
    const entry = entries[index];
    if (!entry) return undefined;
    const record = free(run, current ?? newRecord(entry.changes[0].change), lease);
    entry.inherited ||= record && current && record !== current;
    entry.progress = record && new Progress(run, compiled, record, entry.changes);
    if (!record || !entry.progress) return undefined;
    if (entry.progress.next()) return { ...record, lease, revision: record.revision + 1 };
    const untouched = record === current && entry.progress.entries.length === 0;
    return untouched ? undefined : entry.progress.record;
  });
  for (const [index, entry] of entries.entries()) entry.stored = stored[index] ?? entry.stored;
  return entries;
}

async function write(run: Run, compiled: CompiledMapping, entries: Entry[]): Promise<void> {
  const target = writeTarget(run, compiled);
  // One request carries many changes. It goes under their correlation id if they share one.
  const ids = new Set(
    entries.flatMap(({ changes }) => changes.map(({ item }) => item.correlationId)),
  );
  const requestId = (ids.size === 1 ? [...ids][0] : undefined) ?? randomUUID();
  for (;;) {
    const writes = entries.flatMap(({ progress }) => {
      const row = progress?.next();
      return progress && row ? [{ progress, row }] : [];
    });
    if (writes.length === 0) return;
    const call = { deadline: run.deadline, requestId };
    const results = await writeRows(
      target,
      writes.map(({ row }) => row),
      call,
    );
    const kinds = new Set(Array.from(results.values(), ({ kind }) => kind));
    if (kinds.has('done')) run.tables.wroteAt.set(compiled.table.name, run.now());
    const isHeldBack = kinds.has('no-parent') ? await heldBackTables(run) : () => false;
    for (const { progress, row } of writes) {
      const result = results.get(row);
      if (!result) throw new Error('A write got no result.');
      const stale =
        result.kind === 'failed' &&
        ['invalid', 'flaky', 'configuration'].includes(result.error.fault);
      if (stale) run.tables.forget(compiled.table.name);
      progress.take(result, requestId, isHeldBack);
    }
  }
}

async function releaseLeases(run: Run, entries: Entry[], lease: Lease): Promise<void> {
  const lost = new Set<Entry>();
  const stored = await run.ledger.update(
    entries.map((entry) => entry.stored),
    (current, index) => {
      const entry = entries[index];
      if (!current || !entry?.progress) return undefined;
      const { cells, upserted, deleted, table, key, dataverseId } = entry.progress.record;
      const check = entry.progress.wrote ? 'due' : current.check;
      const result = { cells, upserted, deleted, table, key, dataverseId, check };
      const { record, kept } = release(run, current, lease, result);
      if (!kept) lost.add(entry);
      if (!kept) return record;
      return withHistory(
        entry.progress.unanswered ? unsure(run, record) : record,
        entry.progress.entries,
      );
    },
  );
  for (const [index, entry] of entries.entries()) {
    entry.stored = stored[index] ?? entry.stored;
    if (lost.has(entry)) entry.progress = undefined;
  }
}

function isRepeat({ progress }: Entry): boolean {
  return !!progress?.results.some(({ verdict }) => verdict.kind === 'settled' && verdict.repeated);
}
