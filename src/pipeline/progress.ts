import type { RowResult, RowWrite } from '../dataverse/writer.js';
import { blankOf } from '../dataverse/wire.js';
import type { CompiledMapping } from '../mapping/compile.js';
import type { Key, Value } from '../mapping/row.js';
import { type ChangeEntry, type LedgerRecord, withHistory } from '../store/record.js';
import { entryOf } from './history.js';
import { type Ordering, type Plan, plan, type Proposal } from './order.js';
import { isAfter } from './position.js';
import type { Result, Run, Verdict, Work } from './run.js';
import { type Circumstances, verdictOnRow } from './verdicts.js';

export type MappedWork = Work & Proposal & { key: Key };

/**
 * One record's way through a batch. Its changes are merged into one write; if Dataverse refuses
 * that, they go one at a time, so that a bad change fails alone.
 */
export class Progress {
  readonly results: Result[] = [];
  readonly entries: ChangeEntry[] = [];
  /** Something may have reached Dataverse. */
  wrote = false;
  unanswered = false;
  private readonly groups: MappedWork[][];
  private current?: { changes: MappedWork[]; plan: Plan; key: Key };

  /** Without `compiled`, the mapping has no table, and changes are only put in order. */
  constructor(
    private readonly run: Run,
    private readonly compiled: CompiledMapping | undefined,
    public record: LedgerRecord,
    changes: MappedWork[],
  ) {
    // After the mapping's table or key has changed, what was written before is in another row.
    const moved =
      record.table &&
      (record.table !== compiled?.table.name || !sameColumns(record.key, changes[0]?.key));
    const all = moved ? changes.map((change) => ({ ...change, force: true })) : changes;
    // Nothing is merged across a delete, which also takes the row's owner, children and other columns.
    const end =
      1 +
      all.findLastIndex((it) => it.operation === 'delete' && isAfter(it.position, record.upserted));
    this.groups = [all.slice(0, end), all.slice(end)].filter((group) => group.length > 0);
  }

  /** Settles what needs no write, and returns the next write, if there is one. */
  next(): RowWrite | undefined {
    for (let changes; !this.current && (changes = this.groups.shift());) {
      const current = {
        changes,
        plan: plan(this.record, changes, this.run.now()),
        key: changes[0]?.key ?? {},
      };
      if (this.compiled && current.plan.action.kind !== 'none') this.current = current;
      else this.settle(current.changes, current.plan, {});
    }
    if (!this.current || !this.compiled) return undefined;
    const {
      plan: { action, next },
      key,
    } = this.current;
    if (action.kind !== 'upsert') return { key };
    const known = knownValues(next, this.compiled);
    const values = Object.fromEntries(
      Object.entries(known).filter(([name]) => action.columns.has(name)),
    );
    return { key, values, known, blanks: action.clear ? blanksOf(next, this.compiled) : undefined };
  }

  /** Takes Dataverse's answer to the write that `next` returned. */
  take(result: RowResult, requestId: string, isHeldBack: Circumstances['isHeldBack']): void {
    if (!this.current || !this.compiled) return;
    const { changes, plan, key } = this.current;
    this.current = undefined;
    if (result.kind === 'done') {
      for (const [column, target] of Object.entries(result.targets)) {
        const cell = plan.next.cells.get(column);
        if (cell) plan.next.cells.set(column, { ...cell, target });
      }
      this.wrote = true;
      const row = {
        table: this.compiled.table.name,
        key,
        dataverseId: result.id,
        check: 'due' as const,
      };
      return this.settle(changes, plan, row, requestId);
    }

    this.unanswered ||= result.kind === 'failed' && result.error.unanswered;
    const { settings } = this.run;
    const context = {
      settings,
      now: this.run.now(),
      fieldOf: (it: string) => this.compiled?.fieldOf(it),
      wroteAt: this.run.tables.wroteAt.get(this.compiled.table.name) ?? 0,
      isHeldBack,
    };
    const [first] = changes;
    const verdict = first && verdictOnRow(result, first.item, context);
    if (verdict?.kind === 'held') {
      for (const change of [changes, ...this.groups.splice(0)].flat()) this.decide(change, verdict);
    } else if (changes.length > 1) {
      this.groups.unshift(...changes.map((change) => [change]));
    } else if (first && verdict) {
      this.decide(first, verdict);
    }
  }

  private settle(
    changes: MappedWork[],
    { next, decisions }: Plan,
    row: Partial<LedgerRecord>,
    requestId?: string,
  ): void {
    const from = this.entries.length;
    this.record = Object.assign({ ...this.record }, next, row);
    for (const [index, change] of changes.entries()) {
      const { outcome = 'superseded', repeated = false } = decisions[index] ?? {};
      const { dataverseId } = this.record;
      this.decide(change, { kind: 'settled', outcome, repeated, dataverseId, requestId });
    }
    this.record = withHistory(this.record, this.entries.slice(from));
  }

  private decide({ item, change, event, mapping, digest }: MappedWork, verdict: Verdict): void {
    this.results.push({ item, change, event, mapping, verdict });
    if (verdict.kind === 'settled' && verdict.repeated) return;
    this.entries.push(entryOf(item, change, verdict, this.run.now(), digest));
  }
}

/** The values that the ledger still has, of the columns that the mapping still writes. */
export function knownValues(
  { cells }: Ordering,
  { columns }: CompiledMapping,
): Record<string, Value> {
  const values: Record<string, Value> = {};
  for (const [name, { value }] of cells)
    if (value !== undefined && columns.has(name)) values[name] = value;
  return values;
}

/** What a row made anew would hold in the columns that no change since the delete has touched. */
export function blanksOf({ cells }: Ordering, { columns }: CompiledMapping): Record<string, Value> {
  const values: Record<string, Value> = {};
  for (const [name, column] of columns) {
    const blank = cells.has(name) ? undefined : blankOf(column);
    if (blank !== undefined) values[name] = blank;
  }
  return values;
}

function sameColumns(a: Key = {}, b: Key = {}): boolean {
  return Object.keys(a).sort().join() === Object.keys(b).sort().join();
}
