import { Journal } from '../shared/journal.js';
import { type Entity, Rows } from './rows.js';

type Step = { table: string } & ({ put: Entity } | { remove: Entity } | { drop: true });

/** The calls that Azurite makes on a LokiJS collection. */
export interface Collection {
  rows: Rows;
  findOne(key: Entity): Entity | null;
  insert(entity: Entity): void;
  update(entity: Entity): void;
  remove(entity: Entity): void;
}

/** Every table's rows, with a journal in which a transaction is one entry. */
export class Shelves {
  private readonly tables = new Map<string, Rows>();
  private readonly journal: Journal<Step[]> | undefined;
  private unsaved: Step[] = [];
  private inTransaction = false;

  constructor(dataDir: string | undefined) {
    if (dataDir === undefined) return;
    this.journal = new Journal<Step[]>({
      dataDir,
      name: 'rows',
      version: 1,
      replay: (steps) => steps.forEach((step) => this.apply(step)),
      snapshot: () => this.snapshot(),
    });
  }

  collection(table: string): Collection {
    const rows = this.rowsOf(table);
    const put = (entity: Entity): void => this.take({ table, put: entity });
    return {
      rows,
      findOne: (key) => rows.get(key) ?? null,
      insert: put,
      update: put,
      remove: ({ PartitionKey, RowKey }) => this.take({ table, remove: { PartitionKey, RowKey } }),
    };
  }

  drop(table: string): void {
    this.take({ table, drop: true });
  }

  begin(): void {
    this.inTransaction = true;
  }

  end(): void {
    this.inTransaction = false;
    this.save();
  }

  private take(step: Step): void {
    this.apply(step);
    // Azurite replaces a row by removing and inserting it. This saves both at once, before it replies.
    if (this.unsaved.push(step) === 1) queueMicrotask(() => this.save());
  }

  private save(): void {
    if (this.inTransaction || this.unsaved.length === 0) return;
    this.journal?.append(this.unsaved);
    this.unsaved = [];
  }

  private apply(step: Step): void {
    if ('put' in step) this.rowsOf(step.table).set(step.put);
    else if ('remove' in step) this.rowsOf(step.table).delete(step.remove);
    else this.tables.delete(step.table);
  }

  private rowsOf(table: string): Rows {
    const rows = this.tables.get(table) ?? new Rows();
    this.tables.set(table, rows);
    return rows;
  }

  private *snapshot(): Iterable<Step[]> {
    for (const [table, rows] of this.tables) {
      for (const put of rows.within({}, {})) yield [{ table, put }];
    }
  }
}
