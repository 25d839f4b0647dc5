/** A binary heap that yields its lowest-ranked item first. */
export class Heap<T> {
  private readonly items: T[] = [];

  constructor(private readonly rank: (item: T) => number) {}

  get first(): T | undefined {
    return this.items[0];
  }

  push(item: T): void {
    let index = this.items.length;
    while (index > 0) {
      const parent = (index - 1) >> 1;
      if (this.rankAt(parent) <= this.rank(item)) break;
      this.items[index] = this.items[parent] as T;
      index = parent;
    }
    this.items[index] = item;
  }

  pop(): T | undefined {
    const { first } = this;
    const last = this.items.pop();
    if (last === undefined || this.items.length === 0) return first;
    let index = 0;
    for (;;) {
      let child = 2 * index + 1;
      if (this.rankAt(child + 1) < this.rankAt(child)) child++;
      if (this.rankAt(child) >= this.rank(last)) break;
      this.items[index] = this.items[child] as T;
      index = child;
    }
    this.items[index] = last;
    return first;
  }

  private rankAt(index: number): number {
    const item = this.items[index];
    return item === undefined ? Infinity : this.rank(item);
  }
}
