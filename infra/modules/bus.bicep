import { Queue } from 'types.bicep'

param queue Queue
param location string
param tags object
param lockMinutes int

resource namespace 'Microsoft.ServiceBus/namespaces@2024-01-01' = {
  name: queue.namespace
  location: location
  tags: tags
  // Basic has no duplicate detection.
  sku: { name: 'Standard', tier: 'Standard' }
  properties: { disableLocalAuth: true, minimumTlsVersion: '1.2' }

  resource changes 'queues' = {
    name: queue.name
    properties: {
      lockDuration: 'PT${lockMinutes}M'
      maxDeliveryCount: 10
      maxSizeInMegabytes: 5120
      defaultMessageTimeToLive: 'P14D'
      deadLetteringOnMessageExpiration: true
      requiresDuplicateDetection: true
      // Short, because a repeated MessageId is dropped unseen. The ledger catches later repeats.
      duplicateDetectionHistoryTimeWindow: 'PT10M'
    }
  }
}
