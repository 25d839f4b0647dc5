// What was sent to Certyo: a row for each version, and one for each record that points at its newest.
import type { Receipt, Submission } from '../certyo/submission.js';
import type { Proof } from '../certyo/verdict.js';
import type { Documents, RowKey, Stored } from './documents.js';
import type { Position, RecordName } from './record.js';
import type { Storage } from './storage.js';

const ANCHOR_FORMAT = 1;

export const ANCHOR_STATES = ['pending', 'submitted', 'anchored', 'overdue', 'mismatch'] as const;
export type AnchorState = (typeof ANCHOR_STATES)[number];

export interface Anchor {
  record: RecordName;
  position: Position;
  /** Its payload is dropped when the retention period ends. The rest stays. */
  submission: Omit<Submission, 'payloadText'> & { payloadText?: string };
  state: AnchorState;
  /** By Sluice's clock, as is `changedAt`. */
  submittedAt: number;
  changedAt: number;
  receipt?: Receipt;
  proof?: Proof;
  /** Why it is not anchored. Never quotes a value. */
  reason?: string;
  /** Set while Certyo rejects it. */
  deadLetterId?: string;
}

/** Under the record's key in the ledger. */
export interface Newest {
  position: Position;
  /** The id as Certyo first got it, which may tell letter cases apart. */
  recordId: string;
  anchor: RowKey;
}

export interface Anchors {
  versions: Documents<Anchor>;
  newest: Documents<Newest>;
}

export function openAnchors(storage: Storage, environment: () => Promise<string>): Anchors {
  const layout = { format: ANCHOR_FORMAT };
  return {
    versions: storage.documents<Anchor>('anchors', layout, environment),
    newest: storage.documents<Newest>('newest', layout, environment),
  };
}

/** The anchor of the record's newest change that has been submitted, and that change's place. */
export async function newestAnchor(
  { versions, newest }: Anchors,
  record: RowKey,
): Promise<(Stored<Anchor> & { position: Position }) | undefined> {
  const { value } = await newest.get(record);
  return value && { ...(await versions.get(value.anchor)), position: value.position };
}
