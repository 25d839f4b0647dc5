import { grant, roles } from 'roles.bicep'
import { PrincipalType, Queue } from 'types.bicep'

param queue Queue
param principalId string
param principalType PrincipalType = 'ServicePrincipal'

resource changes 'Microsoft.ServiceBus/namespaces/queues@2024-01-01' existing = {
  name: '${queue.namespace}/${queue.name}'
}

resource assignment 'Microsoft.Authorization/roleAssignments@2022-04-01' = {
  scope: changes
  name: guid(changes.id, principalId, roles.busSender)
  properties: grant(roles.busSender, principalId, principalType)
}
