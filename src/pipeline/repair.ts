// Rewrites what an unanswered request, landing late, has overwritten.
import { type RowResult, type RowWrite, writeRows } from '../dataverse/writer.js';
import type { CompiledMapping } from '../mapping/compile.js';
import type { Stored } from '../store/documents.js';
import { type LedgerRecord, withHistory } from '../store/record.js';
import { writeTarget } from './compiled.js';
import { newLease, release, unsure } from './lease.js';
import { exists } from './order.js';
import { blanksOf, knownValues } from './progress.js';
import type { Run } from './run.js';
import type { Finding } from './verify.js';

export interface Repairs {
  repaired: Stored<LedgerRecord>[];
  /** Dataverse will not take the values back, or the ledger no longer has them. */
  refused: Finding[];
  unfinished: Stored<LedgerRecord>[];
}

export async function repair(
  run: Run,
  compiled: CompiledMapping,
  findings: Finding[],
  readAt: number,
): Promise<Repairs> {
  const repairs: Repairs = { repaired: [], refused: [], unfinished: [] };
  if (findings.length === 0) return repairs;
  const lease = newLease(run);
  // The revision stays, so that if this host dies, the check that led here is still good.
  const stored = await run.ledger.update(
    findings.map((finding) => finding.stored),
    (record, index) => {
      if (!record || record.revision !== findings[index]?.stored.value.revision) return undefined;
      return record.lease && record.lease.id !== lease.id && record.lease.until > run.now()
        ? undefined
        : { ...record, lease };
    },
  );
  const leased = findings.flatMap((finding, index) => {
    const row = stored[index];
    if (row?.value?.lease?.id === lease.id)
      return [{ finding, row, write: writeFor(compiled, finding) }];
    if (row?.value?.revision === finding.stored.value.revision)
      repairs.unfinished.push(finding.stored);
    return [];
  });

  const results = await writeRows(
    writeTarget(run, compiled),
    leased.map(({ write }) => write),
    { deadline: run.deadline },
  );
  const released = await run.ledger.update(
    leased.map(({ row }) => row),
    (current, index) => {
      const entry = leased[index];
      const result = entry && results.get(entry.write);
      if (!current || !result) return undefined;
      const { record, kept } = release(run, current, lease, {});
      if (!kept) return record;
      if (result.kind !== 'done')
        return result.kind === 'failed' && result.error.unanswered ? unsure(run, record) : record;
      const columns = entry.finding.comparison.columns.map(({ column }) => column);
      return withHistory(rewritten(record, result, readAt), [
        { at: run.now(), event: 'rewritten', columns },
      ]);
    },
  );
  for (const [index, { finding, write, row }] of leased.entries()) {
    const result = results.get(write);
    // A plug-in that keeps crashing must not have the row rewritten weeks later.
    const final = ['rejected', 'invalid', 'duplicate'];
    if ((finding.stored.value.unsureUntil ?? 0) <= readAt) final.push('flaky');
    const passing = result?.kind === 'failed' && !final.includes(result.error.fault);
    const now = released[index] ?? row;
    if (result?.kind === 'done') repairs.repaired.push(now);
    else if (passing || now.value?.revision !== finding.stored.value.revision)
      repairs.unfinished.push(now);
    else repairs.refused.push(finding);
  }
  return repairs;
}

function writeFor(
  compiled: CompiledMapping,
  { stored: { value: record }, comparison }: Finding,
): RowWrite {
  const key = record.key ?? {};
  if (!exists(record)) return { key };
  const known = knownValues(record, compiled);
  const wanted = { ...blanksOf(record, compiled), ...known };
  const isStateOrStatus = (name: string): boolean =>
    ['state', 'status'].includes(compiled.columns.get(name)?.type ?? '');
  const wrong = comparison.columns.map(({ column }) => column);
  const needed = (name: string): boolean =>
    wrong.includes(name) || (isStateOrStatus(name) && wrong.some(isStateOrStatus));
  return {
    key,
    known,
    values: Object.fromEntries(Object.entries(wanted).filter(([name]) => needed(name))),
  };
}

function rewritten(
  record: LedgerRecord,
  { id, targets }: RowResult & { kind: 'done' },
  readAt: number,
): LedgerRecord {
  const cells = new Map(
    [...record.cells].map(([name, cell]) => [
      name,
      { ...cell, target: targets[name] ?? cell.target },
    ]),
  );
  // Once no request can still be on its way, a difference that comes back is a plug-in's doing.
  const unsureUntil =
    record.unsureUntil && record.unsureUntil > readAt ? record.unsureUntil : undefined;
  return { ...record, cells, dataverseId: id, check: 'due', unsureUntil };
}
