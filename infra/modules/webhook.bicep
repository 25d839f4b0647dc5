import { Queue } from 'types.bicep'

param name string
param location string
param tags object
param queue Queue
param busHost string

resource workflow 'Microsoft.Logic/workflows@2019-05-01' = {
  name: name
  location: location
  tags: tags
  identity: { type: 'SystemAssigned' }
  properties: {
    definition: {
      '$schema': 'https://schema.management.azure.com/providers/Microsoft.Logic/schemas/2016-06-01/workflowdefinition.json#'
      contentVersion: '1.0.0.0'
      // secureData keeps field values out of the run history.
      triggers: {
        webhook: {
          type: 'Request'
          kind: 'Http'
          inputs: { method: 'POST' }
          runtimeConfiguration: { secureData: { properties: ['outputs'] } }
        }
      }
      actions: {
        Send: {
          type: 'Http'
          runAfter: {}
          inputs: {
            method: 'POST'
            uri: 'https://${busHost}/${queue.name}/messages'
            headers: {
              'Content-Type': 'application/json'
              // One id a run, so that the queue drops a retry of a send that had landed.
              BrokerProperties: '{"MessageId":"webhook-@{workflow().run.name}"}'
            }
            body: '@triggerBody()'
            authentication: { type: 'ManagedServiceIdentity', audience: 'https://servicebus.azure.net' }
            retryPolicy: { type: 'exponential', count: 3, interval: 'PT5S', maximumInterval: 'PT20S' }
          }
          runtimeConfiguration: { secureData: { properties: ['inputs'] } }
        }
        // The caller hears 202 only once the message is on the queue.
        Accepted: {
          type: 'Response'
          kind: 'Http'
          runAfter: { Send: ['Succeeded'] }
          inputs: { statusCode: 202 }
        }
        NotQueued: {
          type: 'Response'
          kind: 'Http'
          runAfter: { Send: ['Failed', 'TimedOut'] }
          inputs: {
            statusCode: 503
            body: 'The queue did not take the message. Send it again, or to v1/changes if it is over 256 KB.'
          }
        }
      }
    }
  }
}

module sends 'queue-sender.bicep' = {
  params: { queue: queue, principalId: workflow.identity.principalId }
}

output id string = workflow.id
