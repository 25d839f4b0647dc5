import { lowerBound } from '../shared/sorted.js';

export interface Entity {
  PartitionKey: string;
  RowKey: string;
}

/** Both ends are included. */
export interface Range {
  from?: string;
  to?: string;
}

/** One table's entities, found by key and read in order from any point. */
export class Rows {
  private readonly partitions = new SortedMap<SortedMap<Entity>>();

  get({ PartitionKey, RowKey }: Entity): Entity | undefined {
    return this.partitions.get(PartitionKey)?.get(RowKey);
  }

  set(entity: Entity): void {
    const partition = this.partitions.get(entity.PartitionKey) ?? new SortedMap<Entity>();
    this.partitions.set(entity.PartitionKey, partition);
    partition.set(entity.RowKey, entity);
  }

  delete({ PartitionKey, RowKey }: Entity): void {
    const partition = this.partitions.get(PartitionKey);
    partition?.delete(RowKey);
    if (partition?.size === 0) this.partitions.delete(PartitionKey);
  }

  /** What lies within both ranges, from `start` on. */
  *within(partitions: Range, rows: Range, start: Partial<Entity> = {}): Iterable<Entity> {
    for (const [name, partition] of this.partitions.within(after(partitions, start.PartitionKey))) {
      const range = name === start.PartitionKey ? after(rows, start.RowKey) : rows;
      for (const [, entity] of partition.within(range)) yield entity;
    }
  }
}

function after({ from = '', to }: Range, start = ''): Range {
  return { from: start > from ? start : from, to };
}

class SortedMap<Value> {
  private readonly values = new Map<string, Value>();
  private readonly keys: string[] = [];

  get size(): number {
    return this.keys.length;
  }

  get(key: string): Value | undefined {
    return this.values.get(key);
  }

  set(key: string, value: Value): void {
    if (!this.values.has(key)) this.keys.splice(lowerBound(this.keys, key), 0, key);
    this.values.set(key, value);
  }

  delete(key: string): void {
    if (this.values.delete(key)) this.keys.splice(lowerBound(this.keys, key), 1);
  }

  *within({ from = '', to }: Range): Iterable<[string, Value]> {
    for (let index = lowerBound(this.keys, from); index < this.keys.length; index++) {
      const key = this.keys[index] as string;
      if (to !== undefined && key > to) return;
      yield [key, this.values.get(key) as Value];
    }
  }
}
