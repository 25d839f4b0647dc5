import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { bicep, findBicep } from './bicep.js';
import { OUTPUT } from './deployment.js';

test('the template and the example parameters lint without a warning', () => {
  const environment = { DATAVERSE_URL: 'https://contoso.crm.dynamics.com' };
  expect(() => bicep(['lint', 'infra/main.bicep'])).not.toThrow();
  expect(() => bicep(['lint', 'infra/main.bicepparam'], environment)).not.toThrow();
});

test.each([
  [
    'a misspelt property',
    `resource q 'Microsoft.ServiceBus/namespaces/queues@2024-01-01' = {
      name: 'a/b'
      properties: { lockDurration: 'PT5M' }
    }`,
    /Warning BCP0(37|89)/,
  ],
  [
    'a secret in an output',
    '@secure()\nparam key string\noutput leaked string = key',
    /Error outputs-should-not-contain-secrets/,
  ],
])('%s fails the checks', (_, source, complaint) => {
  const folder = join(OUTPUT, 'faulty');
  mkdirSync(folder, { recursive: true });
  copyFileSync('infra/bicepconfig.json', join(folder, 'bicepconfig.json'));
  writeFileSync(join(folder, 'main.bicep'), source);
  expect(() => bicep(['lint', join(folder, 'main.bicep')])).toThrow(complaint);
});

test('having no compiler is a failure that says what to install', () => {
  const empty = resolve(OUTPUT, 'empty');
  expect(() => findBicep(empty, { PATH: empty })).toThrow(/need the Bicep CLI/);
});
