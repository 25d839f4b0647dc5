// A ledger record as it is stored. Every change sends it three times, so it is kept short: each
// position stands once, and whatever repeats is a tuple.
import type { Value } from '../mapping/row.js';
import {
  type Cell,
  type ChangeEntry,
  type CheckEntry,
  type HistoryEntry,
  isChangeEntry,
  type LedgerRecord,
  type Position,
} from './record.js';

/** JSON turns an undefined element into null. */
type Slot<T> = T | null | undefined;

type PackedChange = [
  position: number,
  at: number,
  event: ChangeEntry['event'],
  operation: ChangeEntry['operation'],
  digest: Slot<string>,
  failure?: Pick<ChangeEntry, 'code' | 'reason'>,
];

/** The cells that one write left. A cell is its value, or in a list, all that there is to it. */
type PackedWrite = [
  position: number,
  writtenAt: number,
  cells: Record<string, Value | [Pick<Cell, 'value' | 'digest' | 'target'>]>,
];

export type PackedRecord = Omit<LedgerRecord, 'upserted' | 'deleted' | 'cells' | 'history'> & {
  positions: [change: string, version: Slot<string>, modifiedAt: Slot<string>][];
  /** Places in `positions`. */
  upserted?: number;
  deleted?: number;
  writes: PackedWrite[];
  history: (PackedChange | CheckEntry)[];
};

export function packRecord(record: LedgerRecord): PackedRecord {
  const positions: PackedRecord['positions'] = [];
  const placeOf = ({ change, version, modifiedAt }: Position): number => {
    const place = positions.findIndex(
      (it) => it[0] === change && it[1] === version && it[2] === modifiedAt,
    );
    return place === -1 ? positions.push([change, version, modifiedAt]) - 1 : place;
  };

  const writes: PackedWrite[] = [];
  for (const [column, { position, writtenAt, value, digest, target }] of record.cells) {
    const place = placeOf(position);
    let write = writes.find((it) => it[0] === place && it[1] === writtenAt);
    if (!write) writes.push((write = [place, writtenAt, {}]));
    write[2][column] = value === undefined || target ? [{ value, digest, target }] : value;
  }
  const history = record.history.map((entry): PackedChange | CheckEntry => {
    if (!isChangeEntry(entry)) return entry;
    const { at, event, operation, digest, code, reason } = entry;
    const place = placeOf(entry);
    return code || reason
      ? [place, at, event, operation, digest, { code, reason }]
      : [place, at, event, operation, digest];
  });
  const upserted = record.upserted && placeOf(record.upserted);
  const deleted = record.deleted && placeOf(record.deleted);
  // Named one by one: on this path, a rest and a spread cost more than all the rest together.
  const { source, entityType, id, table, key, dataverseId, revision, lease, check, unsureUntil } =
    record;
  return {
    source,
    entityType,
    id,
    table,
    key,
    dataverseId,
    revision,
    lease,
    check,
    unsureUntil,
    positions,
    upserted,
    deleted,
    writes,
    history,
  };
}

export function unpackRecord(packed: PackedRecord): LedgerRecord {
  const positions = packed.positions.map(([change, version, modifiedAt]): Position => ({
    change,
    version: version ?? undefined,
    modifiedAt: modifiedAt ?? undefined,
  }));
  const positionAt = (place: number): Position => positions[place] as Position;

  const cells = new Map<string, Cell>();
  for (const [place, writtenAt, written] of packed.writes) {
    const position = positionAt(place);
    for (const [column, value] of Object.entries(written)) {
      cells.set(
        column,
        Array.isArray(value)
          ? { position, writtenAt, ...value[0] }
          : { position, writtenAt, value },
      );
    }
  }
  const history = packed.history.map((entry): HistoryEntry => {
    if (!Array.isArray(entry)) return entry;
    const [place, at, event, operation, digest, failure] = entry;
    const { change, version, modifiedAt } = positionAt(place);
    return {
      change,
      version,
      modifiedAt,
      at,
      event,
      operation,
      digest: digest ?? undefined,
      code: failure?.code,
      reason: failure?.reason,
    };
  });
  const upserted = packed.upserted === undefined ? undefined : positionAt(packed.upserted);
  const deleted = packed.deleted === undefined ? undefined : positionAt(packed.deleted);
  const { source, entityType, id, table, key, dataverseId, revision, lease, check, unsureUntil } =
    packed;
  return {
    source,
    entityType,
    id,
    table,
    key,
    dataverseId,
    revision,
    lease,
    check,
    unsureUntil,
    upserted,
    deleted,
    cells,
    history,
  };
}
