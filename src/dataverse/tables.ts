import type { Json } from '../json.js';
import { type Clock, MINUTE } from '../time.js';
import { asWholesale } from './bulk.js';
import type { DataverseClient } from './client.js';
import { DataverseError } from './errors.js';
import { listTables, readTable } from './metadata.js';
import { Pace } from './pace.js';
import type { Table } from './table.js';

const FRESH_MS = 10 * MINUTE;

/** How recent the metadata must be, and how long the caller can wait for it. */
export interface Freshness {
  deadline: number;
  readSince?: number;
}

/** What this host knows of each table: its metadata, and how fast it takes rows. */
export class Tables {
  private readonly known = new Map<string, { readAt: number; table: Promise<Table | undefined> }>();
  /** When each last took a row. */
  readonly wroteAt = new Map<string, number>();
  private readonly paces = new Map<string, Pace>();

  constructor(
    private readonly client: DataverseClient,
    private readonly mostRows: number,
    private readonly now: Clock,
  ) {}

  get(name: string, { deadline, readSince = 0 }: Freshness): Promise<Table | undefined> {
    const known = this.known.get(name);
    if (known && known.readAt >= Math.max(readSince, this.now() - FRESH_MS)) return known.table;
    const table = readTable((path) => this.read(path, deadline), name);
    this.known.set(name, { readAt: this.now(), table });
    table.catch(() => this.forget(name));
    return table;
  }

  names(deadline: number): Promise<string[]> {
    return listTables((path) => this.read(path, deadline));
  }

  forget(name: string): void {
    this.known.delete(name);
  }

  pace(name: string): Pace {
    // A third of the timeout leaves room for a slow day.
    const pace = this.paces.get(name) ?? new Pace(this.mostRows, this.client.timeoutMs / 3);
    this.paces.set(name, pace);
    return pace;
  }

  private async read(path: string, deadline: number): Promise<Json | undefined> {
    try {
      // Dataverse's own cache can be half a minute behind.
      return await this.client.get('metadata', path, { deadline }, { Consistency: 'Strong' });
    } catch (error) {
      if (!(error instanceof DataverseError)) throw error;
      if (error.statusCode === 404 && error.code) return undefined;
      throw asWholesale(error);
    }
  }
}
