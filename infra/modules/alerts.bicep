param name string
param location string
param tags object
param insightsId string
param busId string
param queueName string
param emails string[]
param actionGroupIds string[]
param backlogMessages int
param certyo bool

var queryRules = concat(loadYamlContent('../alerts.yaml', 'sluice'), certyo ? loadYamlContent('../alerts.yaml', 'certyo') : [])

var queueRules = [
  {
    name: 'backlog'
    description: 'More than ${backlogMessages} messages have been waiting for half an hour.'
    metric: 'ActiveMessages'
    threshold: backlogMessages
  }
  {
    name: 'broker-dead-letters'
    description: 'The queue\'s own dead letters have not been collected for half an hour.'
    metric: 'DeadletteredMessages'
    threshold: 0
  }
]

resource operators 'Microsoft.Insights/actionGroups@2023-01-01' = {
  name: '${name}-operators'
  location: 'global'
  tags: tags
  properties: {
    enabled: true
    groupShortName: name
    emailReceivers: [
      for (email, index) in emails: {
        name: 'email-${index}'
        emailAddress: email
        useCommonAlertSchema: true
      }
    ]
  }
}

var notified = [operators.id, ...actionGroupIds]

resource queryAlerts 'Microsoft.Insights/scheduledQueryRules@2023-12-01' = [
  for rule in queryRules: {
    name: '${name}-${rule.name}'
    location: location
    tags: tags
    kind: 'LogAlert'
    properties: {
      displayName: '${name}-${rule.name}'
      description: rule.description
      severity: rule.severity
      enabled: true
      scopes: [insightsId]
      evaluationFrequency: 'PT5M'
      windowSize: 'PT15M'
      autoMitigate: true
      // A new workspace may not have its tables yet.
      skipQueryValidation: true
      criteria: {
        allOf: [
          {
            query: rule.query
            timeAggregation: 'Count'
            operator: 'GreaterThan'
            threshold: 0
            dimensions: map(rule.splitBy, column => { name: column, operator: 'Include', values: ['*'] })
          }
        ]
      }
      actions: { actionGroups: notified }
    }
  }
]

resource queueAlerts 'Microsoft.Insights/metricAlerts@2018-03-01' = [
  for rule in queueRules: {
    name: '${name}-${rule.name}'
    location: 'global'
    tags: tags
    properties: {
      description: rule.description
      severity: 2
      enabled: true
      scopes: [busId]
      evaluationFrequency: 'PT5M'
      windowSize: 'PT30M'
      criteria: {
        'odata.type': 'Microsoft.Azure.Monitor.SingleResourceMultipleMetricCriteria'
        allOf: [
          {
            name: rule.name
            criterionType: 'StaticThresholdCriterion'
            metricNamespace: 'Microsoft.ServiceBus/namespaces'
            metricName: rule.metric
            dimensions: [{ name: 'EntityName', operator: 'Include', values: [queueName] }]
            // The minimum, so that a burst which drains wakes nobody.
            timeAggregation: 'Minimum'
            operator: 'GreaterThan'
            threshold: rule.threshold
          }
        ]
      }
      #disable-next-line use-resource-id-functions // The linter cannot see that these are ids.
      actions: map(notified, id => { actionGroupId: id })
    }
  }
]
