param name string
param location string
param tags object
param insightsId string
param busId string

var day = 86400000
var inTimeRange = { timeContextFromParameter: 'TimeRange', timeContext: { durationMs: day } }

// The numbers are the workbook format's own: items 3 query, 9 parameters, 10 metrics; parameters 1 text, 4 time.
var parameters = {
  type: 9
  name: 'parameters'
  content: {
    version: 'KqlParameterItem/1.0'
    style: 'pills'
    parameters: [
      {
        id: guid('TimeRange')
        version: 'KqlParameterItem/1.0'
        name: 'TimeRange'
        label: 'Time range'
        type: 4
        isRequired: true
        value: { durationMs: day }
        typeSettings: {
          allowCustom: true
          selectableValues: map([day / 24, day / 6, day, 7 * day, 30 * day], ms => { durationMs: ms })
        }
      }
      {
        id: guid('Find')
        version: 'KqlParameterItem/1.0'
        name: 'Find'
        label: 'Find a record or correlation id'
        type: 1
        value: ''
      }
    ]
  }
}

var backlog = {
  type: 10
  name: 'Backlog'
  content: {
    ...inTimeRange
    version: 'MetricsItem/2.0'
    chartId: 'backlog'
    title: 'Backlog: messages waiting, scheduled for a retry, and dead-lettered by the queue'
    size: 1
    chartType: 2
    resourceType: 'microsoft.servicebus/namespaces'
    resourceIds: [busId]
    metrics: map(['ActiveMessages', 'ScheduledMessages', 'DeadletteredMessages'], metric => {
      namespace: 'microsoft.servicebus/namespaces'
      metric: 'microsoft.servicebus/namespaces--${metric}'
      aggregation: 4 // average
    })
  }
}

var panels = [
  for panel in loadYamlContent('../workbook.yaml'): {
    type: 3
    name: panel.title
    customWidth: string(panel.width)
    content: {
      ...inTimeRange
      version: 'KqlItem/1.0'
      title: panel.title
      query: panel.query
      visualization: panel.visualization
      size: 1
      queryType: 0
      resourceType: 'microsoft.insights/components'
    }
  }
]

resource workbook 'Microsoft.Insights/workbooks@2023-06-01' = {
  name: guid(resourceGroup().id, name, 'workbook')
  location: location
  tags: tags
  kind: 'shared'
  properties: {
    displayName: 'Sluice (${name})'
    category: 'workbook'
    sourceId: insightsId
    serializedData: string({
      version: 'Notebook/1.0'
      items: [parameters, backlog, ...panels]
      fallbackResourceIds: [insightsId]
    })
  }
}
