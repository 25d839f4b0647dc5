import { grant, roles } from 'roles.bicep'
import { Producer, Queue } from 'types.bicep'

param producer Producer
param queue Queue
param topicName string
param storageName string

var principalId = producer.principalId
var principalType = producer.?principalType ?? 'ServicePrincipal'

module onQueue 'queue-sender.bicep' = if (contains(producer.sendsTo, 'queue')) {
  params: { queue: queue, principalId: principalId, principalType: principalType }
}

module onDropbox 'container-writer.bicep' = if (contains(producer.sendsTo, 'dropbox')) {
  params: {
    storageName: storageName
    containerName: 'dropbox'
    principalId: principalId
    principalType: principalType
  }
}

resource topic 'Microsoft.EventGrid/topics@2025-02-15' existing = {
  name: topicName
}

resource onTopic 'Microsoft.Authorization/roleAssignments@2022-04-01' = if (contains(producer.sendsTo, 'topic')) {
  scope: topic
  name: guid(topic.id, principalId, roles.eventGridSender)
  properties: grant(roles.eventGridSender, principalId, principalType)
}
