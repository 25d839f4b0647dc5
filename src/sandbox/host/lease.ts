import { setTimeout as sleep } from 'node:timers/promises';
import { type BlobLeaseClient, BlobServiceClient, type BlockBlobClient } from '@azure/storage-blob';
import { isAlive } from '../shared/process.js';
import { HOST_CONTAINER } from '../storage/protocol.js';

/** The shortest lease that Blob Storage grants. */
const LEASE_SECONDS = 15;
const RENEW_MS = 4000;
const CONTEND_MS = 1000;

/** A blob lease that one host at a time holds, for as long as it runs. */
export class HostLease {
  private readonly blob: BlockBlobClient;
  private readonly lease: BlobLeaseClient;
  private readonly stopping = new AbortController();
  private readonly finished: Promise<void>;
  private until = 0;

  constructor(connectionString: string) {
    this.blob = BlobServiceClient.fromConnectionString(connectionString, {
      retryOptions: { maxTries: 1 },
    })
      .getContainerClient(HOST_CONTAINER)
      .getBlockBlobClient('timers');
    this.lease = this.blob.getBlobLeaseClient();
    this.finished = this.run();
  }

  get held(): boolean {
    return Date.now() < this.until;
  }

  async release(): Promise<void> {
    this.stopping.abort();
    await this.finished;
    if (this.held) await this.lease.releaseLease(timeLimit()).catch(() => undefined);
  }

  private async run(): Promise<void> {
    const { signal } = this.stopping;
    while (!signal.aborted) {
      // Whether storage is out or another host was quicker, the answer is to ask again.
      const kept = await this.take().catch(() => false);
      await sleep(kept ? RENEW_MS : CONTEND_MS, undefined, { signal }).catch(() => undefined);
    }
  }

  private async take(): Promise<boolean> {
    const { blob, lease, held } = this;
    if (!held && !(await this.isVacant())) return false;
    const asked = Date.now();
    // Acquiring under the same id renews.
    await lease.acquireLease(LEASE_SECONDS, timeLimit());
    if (!held) {
      const conditions = { leaseId: lease.leaseId };
      await blob.setMetadata({ pid: String(process.pid) }, { conditions, ...timeLimit() });
    }
    this.until = asked + LEASE_SECONDS * 1000;
    return true;
  }

  /** Every host is on this machine, so the lease of one that has died need not be waited out. */
  private async isVacant(): Promise<boolean> {
    const { blob, lease } = this;
    if (!(await blob.exists(timeLimit()))) await blob.upload('', 0, timeLimit());
    const { leaseState, metadata, etag } = await blob.getProperties(timeLimit());
    const holder = Number(metadata?.pid);
    if (leaseState !== 'leased' || holder === process.pid) return true;
    if (!holder || isAlive(holder)) return false;
    await lease.breakLease(0, { conditions: { ifMatch: etag }, ...timeLimit() });
    // With no name on the blob, a third host will not break the next holder's lease as well.
    await blob.setMetadata({}, timeLimit());
    return true;
  }
}

function timeLimit(): { abortSignal: AbortSignal } {
  return { abortSignal: AbortSignal.timeout(RENEW_MS) };
}
