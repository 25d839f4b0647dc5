import { findRows, rowId, valueIn } from '../dataverse/find.js';
import type { JsonObject } from '../json.js';
import type { CompiledMapping } from '../mapping/compile.js';
import { isReference, type Scalar, type Value } from '../mapping/row.js';
import type { LedgerRecord } from '../store/record.js';
import { exists, holds } from './order.js';
import { blanksOf } from './progress.js';
import { lockMs, type Run } from './run.js';

export interface Comparison {
  /** The row is missing though it was written, or there though it was deleted. */
  row?: 'missing' | 'present';
  dataverseId?: string;
  /** `expected` is left out once the value has left the ledger. */
  columns: { column: string; expected?: Value; actual: Scalar | null }[];
}

export function differs({ row, columns }: Comparison): boolean {
  return row !== undefined || columns.length > 0;
}

/** Reads the rows back in bulk. All records must have been written with this mapping's key. */
export async function compareRows(
  run: Run,
  compiled: CompiledMapping,
  records: LedgerRecord[],
): Promise<Comparison[]> {
  const keys = records.map(({ key = {} }) => key);
  // Writes go first: a check fits into the gaps that they leave, at the end of a batch.
  const call = { deadline: run.deadline, yieldMs: lockMs(run) / 20 };
  const found = await findRows(
    run.dataverse,
    compiled.table,
    keys,
    [...compiled.columns.values()],
    call,
  );
  return records.map((record) => compareRow(compiled, record, found.withKey(record.key ?? {})[0]));
}

/** Whether the mapping still leads to the row that the record was written to. */
export function isCurrent({ table, key = {} }: LedgerRecord, compiled: CompiledMapping): boolean {
  return (
    table === compiled.table.name &&
    Object.keys(key).length === compiled.keyColumns.length &&
    compiled.keyColumns.every(({ name }) => name in key)
  );
}

function compareRow(compiled: CompiledMapping, record: LedgerRecord, row?: JsonObject): Comparison {
  const dataverseId = row && rowId(compiled.table, row);
  if (!exists(record)) return { row: row && 'present', dataverseId, columns: [] };
  if (!row) return { row: 'missing', columns: [] };

  // A write that landed late can have brought back what a delete had removed.
  const blanks = record.deleted && record.unsureUntil ? blanksOf(record, compiled) : {};
  const columns: Comparison['columns'] = [];
  for (const [name, column] of compiled.columns) {
    const cell = record.cells.get(name);
    if (!cell && !(name in blanks)) continue;
    const actual = valueIn(row, column);
    const linked = cell && (cell.target !== undefined || isReference(cell.value));
    const same = linked
      ? actual === cell.target
      : cell
        ? holds(cell, actual)
        : actual === blanks[name];
    if (!same) columns.push({ column: name, expected: cell ? cell.value : blanks[name], actual });
  }
  return { dataverseId, columns };
}
