import { grant, roles } from 'roles.bicep'
import { PrincipalType } from 'types.bicep'

param storageName string
param containerName string
param principalId string
param principalType PrincipalType = 'ServicePrincipal'

resource container 'Microsoft.Storage/storageAccounts/blobServices/containers@2025-01-01' existing = {
  name: '${storageName}/default/${containerName}'
}

resource assignment 'Microsoft.Authorization/roleAssignments@2022-04-01' = {
  scope: container
  name: guid(container.id, principalId, roles.blobContributor)
  properties: grant(roles.blobContributor, principalId, principalType)
}
