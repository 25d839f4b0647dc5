import { randomUUID } from 'node:crypto';
import { ACCOUNT, type CreatedBlob } from './protocol.js';

/** The event that the subscription in infra/modules/events.bicep would deliver, if any. */
export function dropboxEvent({ container, name, ...blob }: CreatedBlob): object | undefined {
  if (container !== 'dropbox' || name.toLowerCase().endsWith('.certyo-proof.json')) return;
  const now = new Date();
  return {
    id: randomUUID(),
    topic:
      '/subscriptions/00000000-0000-0000-0000-000000000000/resourceGroups/sandbox' +
      `/providers/Microsoft.Storage/storageAccounts/${ACCOUNT}`,
    subject: `/blobServices/default/containers/${container}/blobs/${name}`,
    eventType: 'Microsoft.Storage.BlobCreated',
    eventTime: now.toISOString(),
    data: {
      ...blob,
      blobType: 'BlockBlob',
      sequencer: now.getTime().toString(16).padStart(32, '0'),
    },
    dataVersion: '',
    metadataVersion: '1',
  };
}
