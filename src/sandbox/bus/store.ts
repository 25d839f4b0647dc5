import { Journal } from '../shared/journal.js';
import { lowerBound } from '../shared/sorted.js';

export type Place = 'queue' | 'deadLetters';

export interface StoredMessage {
  sequence: number;
  place: Place;
  /** The AMQP message as it was sent, in base64. */
  encoded: string;
  /** In the future while the message is scheduled. */
  enqueuedAt: number;
  scheduled: boolean;
  timeToLive?: number;
  failedDeliveries: number;
  /** Application properties added since it was sent. */
  properties?: Record<string, unknown>;
}

/** One atomic step. */
export interface Step {
  put?: StoredMessage[];
  remove?: number;
  /** Message ids, each with the time until which it counts as a duplicate. */
  seen?: [string, number][];
  lastSequence?: number;
}

/** What a queue keeps across a restart. Locks are not part of it. */
export class MessageStore {
  readonly messages = { queue: new Shelf(), deadLetters: new Shelf() };
  /** In order of expiry. */
  readonly seen = new Map<string, number>();
  lastSequence = 0;
  private readonly journal: Journal<Step> | undefined;

  constructor(dataDir?: string) {
    if (dataDir === undefined) return;
    this.journal = new Journal<Step>({
      dataDir,
      name: 'queue',
      version: 1,
      replay: (step) => this.apply(step),
      snapshot: () => this.snapshot(),
    });
  }

  commit(step: Step): void {
    this.journal?.append(step);
    this.apply(step);
  }

  close(): void {
    this.journal?.close();
  }

  private apply({ put = [], remove, seen = [], lastSequence = 0 }: Step): void {
    this.lastSequence = Math.max(this.lastSequence, lastSequence);
    if (remove !== undefined) {
      this.messages.queue.delete(remove);
      this.messages.deadLetters.delete(remove);
    }
    for (const message of put) this.messages[message.place].set(message);
    for (const [id, until] of seen) {
      this.seen.delete(id);
      this.seen.set(id, until);
    }
  }

  private *snapshot(): Iterable<Step> {
    yield { lastSequence: this.lastSequence };
    for (const entry of this.seen) yield { seen: [entry] };
    for (const shelf of Object.values(this.messages)) {
      for (const message of shelf.from(0)) yield { put: [message] };
    }
  }
}

/** Messages by sequence number, readable in order from any point. */
class Shelf {
  private readonly bySequence = new Map<number, StoredMessage>();
  /** Sorted. Deleted numbers stay until they are the majority. */
  private order: number[] = [];

  get size(): number {
    return this.bySequence.size;
  }

  get(sequence: number): StoredMessage | undefined {
    return this.bySequence.get(sequence);
  }

  set(message: StoredMessage): void {
    const index = lowerBound(this.order, message.sequence);
    if (this.order[index] !== message.sequence) this.order.splice(index, 0, message.sequence);
    this.bySequence.set(message.sequence, message);
  }

  delete(sequence: number): void {
    this.bySequence.delete(sequence);
    if (this.order.length > 2 * this.size) {
      this.order = this.order.filter((kept) => this.bySequence.has(kept));
    }
  }

  *from(sequence: number): Iterable<StoredMessage> {
    for (let index = lowerBound(this.order, sequence); index < this.order.length; index++) {
      const message = this.bySequence.get(this.order[index] as number);
      if (message) yield message;
    }
  }
}
