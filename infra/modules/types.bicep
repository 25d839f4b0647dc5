@export()
type Queue = { namespace: string, name: string }

@export()
type PrincipalType = 'ServicePrincipal' | 'Group' | 'User'

@export()
@sealed()
type Producer = {
  @description('The object id of a managed identity, service principal, group or user.')
  principalId: string

  @description('ServicePrincipal by default, which covers managed identities.')
  principalType: PrincipalType?

  @minLength(1)
  sendsTo: ('queue' | 'topic' | 'dropbox')[]
}

@export()
@sealed()
type Gateway = {
  publisherName: string
  publisherEmail: string

  @description('Consumption by default, which ends a request after 30 seconds.')
  sku: ('Consumption' | 'BasicV2' | 'StandardV2')?

  @description('For each subscription key. 100 by default.')
  @minValue(1)
  callsPerMinute: int?
}
