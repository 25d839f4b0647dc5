import { describe, expect, test } from 'vitest';
import { EVENTS, METRICS } from '../../src/telemetry/catalog.js';
import { CASES, deployment } from './deployment.js';
import { analyse } from './kusto.js';

const { all, one } = deployment('on');

describe('the workbook', () => {
  const { items } = JSON.parse(one('Insights/workbooks').properties.serializedData);
  const declared = items.flatMap(({ content }) => content.parameters ?? []).map(({ name }) => name);
  const panels = items.map(({ content }) => content).filter(({ query }) => query);

  // The portal fills these in. Any other use of a parameter is left, and fails to parse.
  const filled = (query) =>
    query.replace(/{(\w+):(grain|base64)}/g, (whole, name, format) =>
      declared.includes(name) ? { grain: '5m', base64: 'Qy0xMDAx' }[format] : whole,
    );

  test.each(panels)('$title binds, and names only what the app emits', ({ query }) => {
    expect(filled(query)).not.toMatch(/[{}]/);
    expect(analyse(filled(query)).faults).toEqual([]);
  });

  test('shows every metric and event', () => {
    const shown = new Set(panels.flatMap(({ query }) => analyse(filled(query)).names));
    expect(shown).toEqual(new Set(Object.keys({ ...METRICS, ...EVENTS })));
  });
});

describe('the alerts', () => {
  const queryAlerts = all('Insights/scheduledQueryRules');
  const queueAlerts = all('Insights/metricAlerts');

  test.each(queryAlerts)('$name binds, and returns what it is split by', ({ properties }) => {
    const [{ query, dimensions }] = properties.criteria.allOf;
    const { faults, columns } = analyse(query);
    expect(faults).toEqual([]);
    for (const { name } of dimensions) expect(columns).toContain(name);
    expect(properties.scopes).toEqual([one('Insights/components').id]);
  });

  test('on the queue use gauges that Service Bus has', () => {
    expect(queueAlerts.map(({ properties }) => properties.criteria.allOf[0])).toMatchObject(
      ['ActiveMessages', 'DeadletteredMessages'].map((metricName) => ({
        metricName,
        timeAggregation: 'Minimum',
        dimensions: [{ name: 'EntityName', values: ['changes'] }],
      })),
    );
  });

  test('all reach the operators', () => {
    const operators = one('Insights/actionGroups');
    const groups = [operators.id, ...CASES.on.alertActionGroupIds];
    expect(operators.properties.emailReceivers).toMatchObject([
      { emailAddress: 'integration@contoso.com' },
    ]);
    for (const { properties } of queryAlerts) {
      expect(properties.actions.actionGroups).toEqual(groups);
    }
    for (const { properties } of queueAlerts) {
      expect(properties.actions.map(({ actionGroupId }) => actionGroupId)).toEqual(groups);
    }
  });

  test('on Certyo exist only with Certyo', () => {
    const onCertyo = (alerts) => alerts.filter(({ name }) => name.includes('certyo'));
    expect(onCertyo(queryAlerts)).toHaveLength(3);
    expect(onCertyo(deployment('off').all('Insights/scheduledQueryRules'))).toEqual([]);
  });
});

test.each([
  ["customMetrics | wher name == 'SluiceDrift'", /operator expected/i],
  ["customMetric | where name == 'SluiceDrift'", /'customMetric'/],
  ["customMetrics | where name == 'SluiceDrift' | summarize sum(valueSun)", /'valueSun'/],
  ["customMetrics | where name in ('SluiceDrift', 'SluiceDrifts')", /SluiceDrifts is not emitted/],
  ["customEvents | where name == 'SluiceDrift'", /SluiceDrift is not emitted/],
  ["customMetrics | where name == 'SluiceDrift' and customDimensions.code == 'x'", /code is not a/],
  ["customMetrics | where name == 'SluiceDrift' | project customDimensions['user']", /user is not/],
  ['customMetrics | count', /names no metric/],
])('a faulty query is caught: %s', (query, fault) => {
  expect(analyse(query).faults.join('\n')).toMatch(fault);
});
