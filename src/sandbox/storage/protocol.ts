// What the sandbox and its storage process say to each other.
import { z } from 'zod';
import { extent } from '../shared/faults.js';

export const ACCOUNT = 'devstoreaccount1';
/** Where the Functions host keeps its lease. Its calls are not the app's, and are not counted. */
export const HOST_CONTAINER = 'azure-webjobs-hosts';

const scope = { service: z.enum(['blob', 'table']).optional(), ...extent };
export const storageFault = z.discriminatedUnion('kind', [
  z.strictObject({ kind: z.literal('outage'), ...scope }),
  z.strictObject({ kind: z.literal('lost-reply'), ...scope }),
  z.strictObject({ kind: z.literal('slow'), delayMs: z.int().min(1).max(600_000), ...scope }),
]);
export type StorageFault = z.output<typeof storageFault>;

export type Service = 'blob' | 'table';

export interface StorageStats {
  blob: { reads: number; writes: number };
  /** A transaction is one call, and is not also counted as a write. */
  table: { reads: number; writes: number; transactions: number };
}

export interface Launch {
  ports: Record<Service, number>;
  /** Without it, nothing is kept. */
  dataDir?: string;
}

export interface CreatedBlob {
  container: string;
  name: string;
  url: string;
  api: string;
  eTag: string;
  contentType: string;
  contentLength: number;
}

/** Each is answered, in order, with the stats. */
export type Order =
  { type: 'stats' | 'reset-stats' | 'clear-faults' } | { type: 'add-fault'; fault: StorageFault };

export type Report =
  | { type: 'ready'; ports: Launch['ports'] }
  | { type: 'failed'; message: string }
  | { type: 'stats'; stats: StorageStats }
  | { type: 'blob-created'; blob: CreatedBlob };

export function connectionStringOf(ports: Launch['ports']): string {
  // Azurite's well-known key, which is public.
  const key =
    'Eby8vdM02xNOcqFlqUwJPLlmEtlCDXJ1OUzFT50uSRZ6IFsuFq2UVErCz4I6tq/K1SZFPTOtr/KBHBeksoGMGw==';
  return (
    `DefaultEndpointsProtocol=http;AccountName=${ACCOUNT};AccountKey=${key};` +
    `BlobEndpoint=http://127.0.0.1:${ports.blob}/${ACCOUNT};` +
    `TableEndpoint=http://127.0.0.1:${ports.table}/${ACCOUNT}`
  );
}
