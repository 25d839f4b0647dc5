// What the ledger knows about one record.
import type { DeadLetterCode } from '../errors.js';
import type { Key, Value } from '../mapping/row.js';

export const OUTCOMES = ['written', 'duplicate', 'superseded', 'deadLettered'] as const;
export type Outcome = (typeof OUTCOMES)[number];
export type Settled = Exclude<Outcome, 'deadLettered'>;

export interface RecordName {
  source: string;
  entityType: string;
  id: string;
}

/** A change's place in the order: by version, then by time, then by its id (order of receipt). */
export interface Position {
  change: string;
  version?: string;
  modifiedAt?: string;
}

/** The last change applied to one column. */
export interface Cell {
  position: Position;
  writtenAt: number;
  /** Gives way to `digest` when the retention period ends. */
  value?: Value;
  digest?: string;
  /** For a lookup: the GUID that its key led to. */
  target?: string;
}

export interface ChangeEntry extends Position {
  at: number;
  event: Outcome | 'retrying';
  operation: 'upsert' | 'delete';
  /** Of the mapped values: tells a redelivery from an edited replay. */
  digest?: string;
  code?: DeadLetterCode;
  /** Why it is being retried. Never quotes a value. */
  reason?: string;
}

export interface CheckEntry {
  at: number;
  event: 'verified' | 'drifted' | 'rewritten';
  columns?: string[];
}

export type HistoryEntry = ChangeEntry | CheckEntry;

export interface LedgerRecord extends RecordName {
  table?: string;
  key?: Key;
  dataverseId?: string;
  /** The newest upsert, and the newest delete. The row exists when the upsert is the later. */
  upserted?: Position;
  deleted?: Position;
  /** Only those newer than `deleted`. */
  cells: Map<string, Cell>;
  /** Rises whenever a writer takes the record, so that a verdict on an older row is not kept. */
  revision: number;
  lease?: { id: string; until: number };
  check?: 'due' | 'verified' | 'drifted';
  /** Set when a request went unanswered: it may have landed, or may land until then. */
  unsureUntil?: number;
  history: HistoryEntry[];
}

const HISTORY_LENGTH = 30;

export function newRecord({ source, entityType, id }: RecordName): LedgerRecord {
  // With every member, so that all records have one shape and copying them stays cheap.
  return {
    source,
    entityType,
    id,
    table: undefined,
    key: undefined,
    dataverseId: undefined,
    revision: 0,
    lease: undefined,
    check: undefined,
    unsureUntil: undefined,
    upserted: undefined,
    deleted: undefined,
    cells: new Map(),
    history: [],
  };
}

export function isChangeEntry(entry: HistoryEntry): entry is ChangeEntry {
  return 'change' in entry;
}

export function isSettled({ event }: ChangeEntry): boolean {
  return event !== 'retrying' && event !== 'deadLettered';
}

/** One entry a change. A stray copy that fails late does not undo the outcome of the original. */
export function withHistory(record: LedgerRecord, entries: HistoryEntry[]): LedgerRecord {
  const history = [...record.history];
  for (const entry of entries) {
    if (isChangeEntry(entry)) {
      const earlier = history.filter(isChangeEntry).find(({ change }) => change === entry.change);
      if (earlier && isSettled(earlier) && !isSettled(entry)) continue;
      if (earlier) history.splice(history.indexOf(earlier), 1);
    }
    if (history.push(entry) > HISTORY_LENGTH) history.shift();
  }
  return { ...record, history };
}
