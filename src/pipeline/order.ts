// Decides what some changes to one record mean for its row. Pure.
//
// Each column belongs to the latest change that touched it, and a delete touches them all. That
// rule does not depend on the order of arrival, which is the whole of the ordering guarantee.
import type { Value } from '../mapping/row.js';
import {
  type Cell,
  type ChangeEntry,
  isChangeEntry,
  isSettled,
  type LedgerRecord,
  type Settled,
  type Position,
} from '../store/record.js';
import { digest } from '../text.js';
import { compare, isAfter, sameStamp } from './position.js';

export interface Proposal {
  position: Position;
  operation: 'upsert' | 'delete';
  values: Record<string, Value>;
  /** Of `values`. */
  digest: string;
  force: boolean;
}

export type Ordering = Pick<LedgerRecord, 'cells' | 'upserted' | 'deleted'>;

export interface Decision {
  outcome: Settled;
  /** This very change was settled before, and has only been delivered again. */
  repeated: boolean;
}

export interface Plan {
  next: Ordering;
  /** In the order of the proposals. */
  decisions: Decision[];
  action:
    | { kind: 'none' | 'delete' }
    /** `clear`: a delete came in between, so every column without a cell is to be emptied. */
    | { kind: 'upsert'; columns: Set<string>; clear: boolean };
}

export function exists({ upserted, deleted }: Ordering): boolean {
  return isAfter(upserted, deleted);
}

/** `proposals` must be in order, and distinct. */
export function plan(record: LedgerRecord, proposals: Proposal[], now: number): Plan {
  const next = { cells: new Map(record.cells), upserted: record.upserted, deleted: record.deleted };
  const settled = record.history.filter(isChangeEntry).filter(isSettled);
  const touched: Touched = { columns: new Set(), row: false, deleted: false };

  const decisions = proposals.map((proposal): Decision => {
    const alike = settled.filter(
      (it) => it.digest === proposal.digest && it.operation === proposal.operation,
    );
    const itself = alike.find((it) => compare(it, proposal.position) === 0);
    if (itself) return { outcome: itself.event as Settled, repeated: true };
    const outcome =
      proposal.operation === 'delete'
        ? remove(next, proposal, touched)
        : upsert(next, proposal, touched, now);
    const repeats = (it: ChangeEntry): boolean =>
      it.event !== 'superseded' && sameStamp(proposal.position, it);
    return {
      outcome: outcome === 'superseded' && alike.some(repeats) ? 'duplicate' : outcome,
      repeated: false,
    };
  });

  // What a later change of the same batch overwrote entirely never reaches Dataverse.
  for (const [index, proposal] of proposals.entries()) {
    const decision = decisions[index];
    if (decision?.outcome === 'written' && !decision.repeated && !survives(proposal, next)) {
      decision.outcome = 'superseded';
    }
  }

  if (!touched.row && !touched.deleted) return { next, decisions, action: { kind: 'none' } };
  if (!exists(next)) return { next, decisions, action: { kind: 'delete' } };
  const columns = new Set([...touched.columns].filter((column) => next.cells.has(column)));
  return { next, decisions, action: { kind: 'upsert', columns, clear: touched.deleted } };
}

export function holds(cell: Cell, value: Value): boolean {
  if (cell.value === undefined) return cell.digest === digestOfValue(value);
  return (
    cell.value === value || (typeof value === 'object' && digest(cell.value) === digest(value))
  );
}

export function digestOfValue(value: Value): string {
  return digest(value, 16);
}

interface Touched {
  columns: Set<string>;
  row: boolean;
  deleted: boolean;
}

function remove(state: Ordering, { position, force }: Proposal, touched: Touched): Settled {
  if (isAfter(state.deleted, position)) return 'superseded';
  const older = [...state.cells].filter(([, cell]) => isAfter(position, cell.position));
  const existed = exists(state);
  const repeats = sameStamp(position, state.deleted) && older.length === 0;
  for (const [column] of older) state.cells.delete(column);
  state.deleted = position;
  if (repeats && existed === exists(state) && !force) return existed ? 'superseded' : 'duplicate';
  touched.deleted = true;
  return exists(state) ? 'superseded' : 'written';
}

function upsert(state: Ordering, proposal: Proposal, touched: Touched, now: number): Settled {
  const { position, values, force } = proposal;
  if (isAfter(state.deleted, position)) return 'superseded';
  const won = Object.entries(values).filter(
    ([column]) => !isAfter(state.cells.get(column)?.position, position),
  );
  const newest = !isAfter(state.upserted, position);
  if (won.length === 0 && !newest) return 'superseded';

  const repeats =
    !force &&
    exists(state) &&
    (won.length > 0 || sameStamp(position, state.upserted)) &&
    won.every(([column, value]) => {
      const cell = state.cells.get(column);
      return cell && sameStamp(position, cell.position) && holds(cell, value);
    });
  // A duplicate takes its place in the order too: what came between it and its twin is older.
  if (newest) state.upserted = position;
  for (const [column, value] of won) {
    const cell = state.cells.get(column);
    state.cells.set(
      column,
      repeats && cell ? { ...cell, position } : { position, writtenAt: now, value },
    );
    if (!repeats) touched.columns.add(column);
  }
  if (repeats) return 'duplicate';
  touched.row = true;
  return 'written';
}

/** Whether the row will show anything of the change, be it through a duplicate of it. */
function survives({ position, operation, values }: Proposal, state: Ordering): boolean {
  const isIt = (other?: Position): boolean => other === position || sameStamp(position, other);
  if (operation === 'delete') return !exists(state) && isIt(state.deleted);
  const columns = Object.entries(values);
  if (columns.length === 0) return exists(state) && isIt(state.upserted);
  return columns.some(([column, value]) => {
    const cell = state.cells.get(column);
    return cell && isIt(cell.position) && holds(cell, value);
  });
}
