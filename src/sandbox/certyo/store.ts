// The simulator's state. It has no timers: batches close and anchor when a request finds them due.
import { openJournal } from '../shared/journal.js';
import { type Identity, MerkleTree, sha256 } from './hashes.js';
import { DEFAULT_SWITCHES, type Switches } from './switches.js';

export const TENANT_ID = 'sandbox';
export const API_KEY = 'certyo_sk_test_sandbox';
const BATCH_SIZE = 1000;
const IDEMPOTENCY_MS = 24 * 3600_000;
/** Shares of `anchorSeconds`. Certyo fills a batch for 60 s of the 90 that anchoring takes. */
const PHASES = { ingested: 0.1, filling: 2 / 3, confirming: 1 / 3 };

export type Status = 'Ingested' | 'PendingAnchor' | 'Batched' | 'Anchored' | 'Failed';

export interface Config {
  switches: Switches;
  anchorSeconds: number;
  apiKey: string;
}
export type ConfigChange = Partial<Omit<Config, 'switches'>> & { switches?: Partial<Switches> };

export interface Submission extends Identity {
  recordVersion: string;
  operationType: string;
  sourceTimestamp: string;
  idempotencyKey?: string;
  ignoredKey?: true;
  payloadText: string;
  hashing: Switches['hashing'];
  hash: string;
  acceptedAt: number;
}

export interface Stored extends Submission {
  index: number;
  batch: Batch;
  leaf: number;
  /** Counts replays too. */
  submissions: number;
  tampered?: 'content' | 'hash';
}

export interface Batch {
  index: number;
  leaves: string[];
  state: 'Open' | 'Batched' | 'Anchored' | 'Failed';
  /** When it entered that state. */
  since: number;
  tree?: MerkleTree;
}

type Entry =
  | { type: 'accept'; submission: Submission }
  | { type: 'replay'; index: number }
  | { type: 'tamper'; index: number; what: 'content' | 'hash' }
  | { type: 'batch'; index: number; state: Batch['state']; since: number }
  | { type: 'config'; change: ConfigChange };

export class Store {
  config: Config;
  readonly records: Stored[] = [];
  readonly batches: Batch[] = [];
  readonly write: (entry: Entry) => void;
  private readonly byRecordId = new Map<string, Stored[]>();
  private readonly byKey = new Map<string, Stored>();
  private readonly unanchored = new Set<Batch>();

  constructor(
    dataDir: string | undefined,
    anchorSeconds: number,
    readonly now: () => number,
  ) {
    this.config = { switches: DEFAULT_SWITCHES, anchorSeconds, apiKey: API_KEY };
    this.write = openJournal<Entry>({ dataDir, name: 'certyo', version: 1 }, (entry) =>
      this.apply(entry),
    );
  }

  accept(submission: Submission): Stored {
    this.write({ type: 'accept', submission });
    const stored = item(this.records, -1);
    if (stored.batch.leaves.length === BATCH_SIZE) this.move(stored.batch, 'Batched', this.now());
    return stored;
  }

  /** The first submission under this key, for as long as the key is remembered. */
  underKey(key: string): Stored | undefined {
    const first = this.byKey.get(key);
    return first && this.now() - first.acceptedAt < IDEMPOTENCY_MS ? first : undefined;
  }

  /** Oldest first. */
  find(filter: Partial<Identity & { recordVersion: string }>): Stored[] {
    const { recordId } = filter;
    const candidates = recordId === undefined ? this.records : this.byRecordId.get(recordId);
    return (candidates ?? []).filter((record) =>
      (['database', 'collection', 'recordVersion'] as const).every(
        (name) => filter[name] === undefined || filter[name] === record[name],
      ),
    );
  }

  statusOf({ batch, acceptedAt }: Stored): Status {
    if (batch.state !== 'Open') return batch.state;
    return this.now() < acceptedAt + this.span('ingested') ? 'Ingested' : 'PendingAnchor';
  }

  /** Brings every batch up to the present. A failed one is tried again, as Certyo does. */
  advance(anchoringFails: () => boolean): void {
    for (const batch of this.unanchored) {
      const closesAt = batch.since + this.span('filling');
      if (batch.state === 'Open' && closesAt <= this.now()) this.move(batch, 'Batched', closesAt);
      const dueAt = batch.since + this.span('confirming');
      if (batch.state === 'Open' || dueAt > this.now()) continue;
      if (anchoringFails()) this.move(batch, 'Failed', this.now());
      else this.move(batch, 'Anchored', dueAt);
    }
  }

  private span(phase: keyof typeof PHASES): number {
    return Math.floor(this.config.anchorSeconds * 1000 * PHASES[phase]);
  }

  private move({ index }: Batch, state: Batch['state'], since: number): void {
    this.write({ type: 'batch', index, state, since });
  }

  private apply(entry: Entry): void {
    switch (entry.type) {
      case 'accept':
        return this.add(entry.submission);
      case 'replay':
        item(this.records, entry.index).submissions++;
        return;
      case 'tamper': {
        const record = item(this.records, entry.index);
        record.tampered = entry.what;
        if (entry.what === 'hash') record.hash = sha256(record.hash);
        return;
      }
      case 'batch': {
        const batch = item(this.batches, entry.index);
        batch.state = entry.state;
        batch.since = entry.since;
        batch.tree ??= new MerkleTree(batch.leaves);
        if (batch.state === 'Anchored') this.unanchored.delete(batch);
        return;
      }
      case 'config': {
        const switches = { ...this.config.switches, ...entry.change.switches };
        this.config = { ...this.config, ...entry.change, switches };
      }
    }
  }

  private add(submission: Submission): void {
    let batch = this.batches.at(-1);
    if (batch?.state !== 'Open') {
      const since = submission.acceptedAt;
      batch = { index: this.batches.length, leaves: [], state: 'Open', since };
      this.batches.push(batch);
      this.unanchored.add(batch);
    }
    const leaf = batch.leaves.push(submission.hash) - 1;
    const stored = { ...submission, index: this.records.length, batch, leaf, submissions: 1 };
    this.records.push(stored);
    const siblings = this.byRecordId.get(stored.recordId);
    if (siblings) siblings.push(stored);
    else this.byRecordId.set(stored.recordId, [stored]);
    if (stored.idempotencyKey && !stored.ignoredKey) this.byKey.set(stored.idempotencyKey, stored);
  }
}

function item<T>(list: T[], index: number): T {
  const found = list.at(index);
  if (found === undefined) throw new RangeError(`No entry ${index}.`);
  return found;
}
