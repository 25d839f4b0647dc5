import { readdirSync, readFileSync } from 'node:fs';
import SwaggerParser from '@apidevtools/swagger-parser';
import { describe, expect, test } from 'vitest';

const connector: any = await SwaggerParser.dereference('connector/apiDefinition.swagger.json');
const operations = Object.values<any>(connector.paths).flatMap((it) => Object.values<any>(it));
const FLOWS = readdirSync('connector/flows');
const read = (name: string) => readFileSync(`connector/flows/${name}`, 'utf8');

const stepsOf = (actions = {}): [string, any][] =>
  Object.entries<any>(actions).flatMap((step) => [step, ...stepsOf(step[1].actions)]);

/** Power Automate names a field of the body as body/NAME. */
function inputsOf({ parameters }): { name: string; required: boolean }[] {
  return parameters.flatMap((it) =>
    it.schema?.properties
      ? Object.keys(it.schema.properties).map((name) => ({
          name: `body/${name}`,
          required: it.schema.required.includes(name),
        }))
      : it,
  );
}

function faultsOf(text: string): string[] {
  const { definition, connectionReferences } = JSON.parse(text).properties;
  const steps = stepsOf({ ...definition.triggers, ...definition.actions });
  const faults: string[] = [];
  const need = (found: unknown, what: string) => found || faults.push(what);
  for (const [, name] of text.matchAll(/parameters\('(.+?)'\)/g)) {
    need(name in definition.parameters, `parameter ${name}`);
  }
  const named = [
    ...[...text.matchAll(/(?:body|items)\('(.+?)'\)/g)].map(([, name]) => name),
    ...steps.flatMap(([, step]) => Object.keys(step.runAfter ?? {})),
  ];
  for (const name of named) need(new Map(steps).has(name), `step ${name}`);

  for (const [name, { inputs }] of steps.filter(([, step]) => step.inputs?.host)) {
    const { connectionName, operationId } = inputs.host;
    need(connectionName in connectionReferences, `connection ${connectionName}`);
    if (connectionName !== 'shared_sluice') continue;
    const operation = operations.find((it) => it.operationId === operationId);
    need(operation, `operation ${operationId}`);
    if (!operation) continue;
    const known = inputsOf(operation);
    for (const given of Object.keys(inputs.parameters)) {
      need(known.some((it) => it.name === given), `input ${given}`);
    }
    for (const it of known) need(!it.required || it.name in inputs.parameters, `${it.name} missing`);

    const reply = Object.values<any>(operation.responses)[0].schema;
    const reads = new RegExp(String.raw`body\('${name}'\)((?:\?\['\w+'\])+)(?:",\s*"(\w+)"\s*\])?`, 'g');
    for (const [, path, comparedWith] of text.matchAll(reads)) {
      const field = path.match(/\w+/g)!.reduce((it, key) => it?.properties?.[key], reply);
      need(field, `output ${path}`);
      need(!comparedWith || field?.enum.includes(comparedWith), `value ${comparedWith}`);
    }
  }
  return faults;
}

describe.each(FLOWS)('%s', (name) => {
  test('names only operations, fields and values that exist', () => {
    expect(faultsOf(read(name))).toEqual([]);
  });

  test('retries its call to Sluice, and reports a failure', () => {
    const { actions } = JSON.parse(read(name)).properties.definition;
    const calls = stepsOf(actions).filter(([, it]) => it.inputs?.host?.connectionName === 'shared_sluice');
    expect(calls.map(([, it]) => it.inputs.retryPolicy.type)).toEqual(['exponential']);
    const [work] = Object.keys(actions);
    expect(actions.Report_the_failure.runAfter).toEqual({ [work]: ['Failed', 'TimedOut'] });
    expect(actions.Fail_the_run.inputs.runStatus).toBe('Failed');
  });
});

test.each([
  ['"GetRecord"', '"GetRow"', 'operation GetRow'],
  ['"id":', '"key":', 'input key'],
  ["?['anchor']", "?['proof']", "output ?['proof']?['state']"],
  ['"drifted"', '"drifting"', 'value drifting'],
  ["parameters('ids')", "parameters('id')", 'parameter id'],
])('a flow with %s as %s is caught', (right, wrong, fault) => {
  expect(faultsOf(read('scheduled-status-check.json').replace(right, wrong))).toContain(fault);
});
