import { digest, fold } from '../text.js';
import type { Documents, Found, RowKey, Stored } from './documents.js';
import type { Cell, LedgerRecord, Position, RecordName } from './record.js';
import type { Storage } from './storage.js';

export const LEDGER_FORMAT = 1;

/** As stored: the cells of one write share their position and time. */
export type PackedRecord = Omit<LedgerRecord, 'cells'> & {
  writes: {
    position: Position;
    writtenAt: number;
    cells: Record<string, Omit<Cell, 'position' | 'writtenAt'>>;
  }[];
};

export type Ledger = Documents<LedgerRecord>;

export function openLedger(storage: Storage, environment: () => Promise<string>): Ledger {
  return storage.documents<LedgerRecord>(
    'ledger',
    {
      format: LEDGER_FORMAT,
      stringify: (record) => JSON.stringify(packRecord(record)),
      parse: (json) => unpackRecord(JSON.parse(json) as PackedRecord),
      index: (record) => ({ mapping: mappingToken(record) }),
    },
    environment,
  );
}

/** Sixteen partitions: few enough to fill transactions, and more than an account can saturate. */
export function ledgerKey({ source, entityType, id }: RecordName): RowKey {
  const row = digest([fold(source), fold(entityType), fold(id)]);
  return { partition: row.charAt(0), row };
}

/** One mapping's records, in the order of their keys. `after` must be a row key, or empty. */
export function scanRecords(
  ledger: Ledger,
  mapping: Omit<RecordName, 'id'>,
  { after, pageSize }: { after: string; pageSize: number },
): AsyncGenerator<Found<LedgerRecord>> {
  const range = after && `PartitionKey ge '${after.charAt(0)}' and RowKey gt '${after}' and `;
  return ledger.scan(`${range}mapping eq '${mappingToken(mapping)}'`, pageSize);
}

function mappingToken({ source, entityType }: Omit<RecordName, 'id'>): string {
  return digest([fold(source), fold(entityType)], 16);
}

/**
 * What to hand to `ledger.update`. A read costs several times a row of a transaction, so when a
 * sample finds nothing, the rest are taken to be new too; a wrong guess only costs a retry.
 */
export async function readOrAssumeNew(
  ledger: Ledger,
  keys: RowKey[],
): Promise<Stored<LedgerRecord>[]> {
  const sample = await ledger.getAll(keys.slice(0, 4));
  const rest = keys.slice(sample.length);
  return [...sample, ...(sample.some(({ value }) => value) ? await ledger.getAll(rest) : rest)];
}

export function packRecord({ cells, ...record }: LedgerRecord): PackedRecord {
  const writes = new Map<string, PackedRecord['writes'][number]>();
  for (const [column, { position, writtenAt, ...cell }] of cells) {
    const id = `${position.change} ${position.version} ${position.modifiedAt} ${writtenAt}`;
    const write = writes.get(id) ?? { position, writtenAt, cells: {} };
    write.cells[column] = cell;
    writes.set(id, write);
  }
  return { ...record, writes: [...writes.values()] };
}

export function unpackRecord({ writes, ...record }: PackedRecord): LedgerRecord {
  const cells = new Map<string, Cell>();
  for (const { position, writtenAt, cells: written } of writes) {
    for (const [column, cell] of Object.entries(written)) {
      cells.set(column, { position, writtenAt, ...cell });
    }
  }
  return { ...record, cells };
}
