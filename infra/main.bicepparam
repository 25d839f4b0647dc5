// Edit this file and keep it in your repository. docs/configuration.md describes every parameter.
using 'main.bicep'

param dataverseUrl = readEnvironmentVariable('DATAVERSE_URL')

// param alertEmails = ['integration-team@contoso.com']

// param producers = [
//   { principalId: '00000000-0000-0000-0000-000000000000', sendsTo: ['queue', 'dropbox'] }
// ]

// Secrets come from the environment, never from this file. An empty one leaves the vault as it is.
param certyoApiKey = readEnvironmentVariable('CERTYO_API_KEY', '')
// param certyoTenantId = 'contoso'
// param secrets = { ErpHookKey: readEnvironmentVariable('ERP_HOOK_KEY', '') }

// Turn this on after the first publish: it needs the intake function's key.
// param apiManagement = { publisherName: 'Contoso', publisherEmail: 'integration-team@contoso.com' }
