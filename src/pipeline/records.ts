import { rowUrl } from '../dataverse/environment.js';
import type { Services } from '../services.js';
import { anchorStatus, type AnchorStatus } from '../store/anchors.js';
import { ledgerKey } from '../store/ledger.js';
import {
  type HistoryEntry,
  isChangeEntry,
  isSettled,
  type LedgerRecord,
  type RecordName,
} from '../store/record.js';
import { currentAnchor } from './anchor/current.js';
import { exists } from './order.js';
import { isAfter } from './position.js';

export const RECORD_STATES = [
  'retrying',
  'written',
  'verified',
  'drifted',
  'deleted',
  'failed',
] as const;
export type RecordState = (typeof RECORD_STATES)[number];

export interface RecordStatus extends RecordName {
  state: RecordState;
  version?: string;
  modifiedAt?: string;
  table?: string;
  dataverseId?: string;
  url?: string;
  driftedColumns?: string[];
  anchor?: AnchorStatus;
  history: HistoryEntry[];
}

export async function recordStatus(
  services: Services,
  name: RecordName,
): Promise<RecordStatus | undefined> {
  const { value: record } = await services.ledger.get(ledgerKey(name));
  // A record whose first write is under way has only a lease.
  if (!record || record.history.length === 0) return undefined;
  const { source, entityType, id, table, dataverseId, history } = record;
  const { version, modifiedAt } = (exists(record) ? record.upserted : record.deleted) ?? {};
  const state = stateOf(record);
  const drift = history.findLast((entry) => entry.event === 'drifted');
  return {
    ...{ source, entityType, id, state, version, modifiedAt, table, dataverseId, history },
    url: table && dataverseId && rowUrl(services.dataverse.url, table, dataverseId),
    driftedColumns:
      state === 'drifted' && drift && !isChangeEntry(drift) ? drift.columns : undefined,
    anchor: await anchorOf(services, record),
  };
}

async function anchorOf(
  services: Services,
  record: LedgerRecord,
): Promise<AnchorStatus | undefined> {
  const applied = exists(record) ? record.upserted : record.deleted;
  if (!applied || !services.mappings.find(record.source, record.entityType)?.anchor) return;
  const anchor = await currentAnchor(services, record);
  return anchor ? anchorStatus(anchor.value) : { state: 'pending', version: applied.version };
}

/** An unfinished change shows only while it is the newest thing known of the record. */
function stateOf(record: LedgerRecord): RecordState {
  const applied = exists(record) ? record.upserted : record.deleted;
  const unfinished = record.history
    .filter(isChangeEntry)
    .filter((it) => !isSettled(it) && isAfter(it, applied));
  if (unfinished.some(({ event }) => event === 'retrying')) return 'retrying';
  if (unfinished.length > 0) return 'failed';
  if (record.check === 'drifted') return 'drifted';
  if (!exists(record)) return 'deleted';
  return record.check === 'verified' ? 'verified' : 'written';
}
