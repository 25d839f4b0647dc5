// Azurite keeps a table in a LokiJS collection, which it scans for every read and write, and saves
// whole every five seconds. This puts indexed, journalled rows in the collection's place. Checks,
// ETags, filters and rollback stay Azurite's.
import { fromAzurite } from './internals.js';
import type { Entity, Range } from './rows.js';
import { type Collection, Shelves } from './shelves.js';

interface Query {
  filter?: string;
}

/** A node of Azurite's parsed filter. */
interface Term {
  name: string;
  left?: Term;
  right?: Term;
  identifier?: string;
  value?: unknown;
}

/** The parts of Azurite's LokiTableMetadataStore that are replaced or called. */
interface Store {
  createTable(context: unknown, model: unknown): Promise<void>;
  deleteTable(context: unknown, table: string, account: string): Promise<void>;
  saveDBState(): Promise<void>;
  getTableCollectionName(account: string, table: string): string;
  getEntityCollection(account: string, table: string, context: unknown): object;
  beginBatchTransaction(id: string): Promise<void>;
  endBatchTransaction(...args: unknown[]): Promise<void>;
  rollbackEntityChanges(collection: object): void;
  removeEntitiesAddedInBatch(collection: object): void;
  queryTableEntities(
    context: unknown,
    account: string,
    table: string,
    query: Query,
    nextPartition?: string,
    nextRow?: string,
  ): Promise<[Entity[], string | undefined, string | undefined]>;
  getMaxResultsOption(query: Query): number;
  decodeContinuationHeader(header?: string): string | undefined;
  adjustQueryResultforTop(found: Entity[], top: number): Record<string, string | undefined>;
}

const parseFilter = fromAzurite<(filter: string) => Term>(
  'table/persistence/QueryInterpreter/QueryParser',
);
const filters = fromAzurite<{
  generateQueryForPersistenceLayer(query: Query, context: unknown): (entity: Entity) => boolean;
}>('table/persistence/LokiTableStoreQueryGenerator');

export function indexTables(metadataStore: object, dataDir: string | undefined): void {
  const store = metadataStore as Store;
  const azurite = Object.getPrototypeOf(store) as Store;
  const shelves = new Shelves(dataDir);
  const standIn = (loki: object): Collection =>
    shelves.collection((loki as { name: string }).name.toLowerCase());

  store.getEntityCollection = (...args) => standIn(azurite.getEntityCollection.apply(store, args));
  store.rollbackEntityChanges = (loki) => azurite.rollbackEntityChanges.call(store, standIn(loki));
  store.removeEntitiesAddedInBatch = (loki) =>
    azurite.removeEntitiesAddedInBatch.call(store, standIn(loki));

  store.beginBatchTransaction = (id) =>
    azurite.beginBatchTransaction.call(store, id).then(() => shelves.begin());
  store.endBatchTransaction = (...args) =>
    azurite.endBatchTransaction.apply(store, args).finally(() => shelves.end());

  // The list of tables stays with LokiJS, and is saved at once so that it keeps up with the rows.
  store.createTable = async (...args) => {
    await azurite.createTable.apply(store, args);
    await store.saveDBState();
  };
  store.deleteTable = async (context, table, account) => {
    await azurite.deleteTable.call(store, context, table, account);
    shelves.drop(store.getTableCollectionName(account, table).toLowerCase());
    await store.saveDBState();
  };

  store.queryTableEntities = (context, account, table, query, nextPartition, nextRow) => {
    const { rows } = store.getEntityCollection(account, table, context) as Collection;
    const matches = filters.generateQueryForPersistenceLayer(query, context);
    const top = store.getMaxResultsOption(query);
    const filter = query.filter ? parseFilter(query.filter) : undefined;
    const candidates = rows.within(rangeOf(filter, 'PartitionKey'), rangeOf(filter, 'RowKey'), {
      PartitionKey: store.decodeContinuationHeader(nextPartition),
      RowKey: store.decodeContinuationHeader(nextRow),
    });
    const found: Entity[] = [];
    for (const entity of candidates) if (matches(entity) && found.push(entity) > top) break;
    const next = store.adjustQueryResultforTop(found, top);
    return Promise.resolve([found, next.nextPartitionKeyResponse, next.nextRowKeyResponse]);
  };
}

/** Bounds that every match lies within. They may be too wide, as the filter is still applied. */
function rangeOf(term: Term | undefined, key: keyof Entity): Range {
  if (!term) return {};
  const { name, left, right } = term;
  if (name === 'and') {
    const [a, b] = [rangeOf(left, key), rangeOf(right, key)];
    const bounds = (end: keyof Range): string[] =>
      [a[end], b[end]].filter((value) => value !== undefined).sort();
    return { from: bounds('from').at(-1), to: bounds('to')[0] };
  }
  const value = right?.name === 'constant' ? right.value : undefined;
  if (left?.identifier !== key || typeof value !== 'string') return {};
  return {
    from: ['eq', 'ge', 'gt'].includes(name) ? value : undefined,
    to: ['eq', 'le', 'lt'].includes(name) ? value : undefined,
  };
}
