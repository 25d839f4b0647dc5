// Runs once before the tests: compiles the template, then has Bicep evaluate it for each case.
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { bicep } from './bicep.js';
import { CASES, OUTPUT } from './deployment.js';

const TARGET = [
  ['--subscription-id', '11111111-1111-1111-1111-111111111111'],
  ['--tenant-id', '22222222-2222-2222-2222-222222222222'],
  ['--resource-group', 'integration'],
  ['--location', 'westeurope'],
  ['--deployment-name', 'main'],
].flat();

export default function evaluate() {
  rmSync(OUTPUT, { recursive: true, force: true });
  mkdirSync(OUTPUT, { recursive: true });
  bicep(['build', 'infra/main.bicep', '--outfile', join(OUTPUT, 'main.json')]);

  // Bicep evaluates neither secure values nor environment(). In this copy the cloud is the public
  // one, and secrets are plain, so that the tests can follow each to wherever it ends up.
  const plain = readFileSync(join(OUTPUT, 'main.json'), 'utf8')
    .replace(/"type": "secure(string|object)"/gi, (_, type) => `"type": "${type.toLowerCase()}"`)
    .replaceAll('environment().suffixes.storage', "'core.windows.net'")
    .replaceAll('environment().suffixes.keyvaultDns', "'.vault.azure.net'");
  writeFileSync(join(OUTPUT, 'plain.json'), plain);

  for (const [name, parameters] of Object.entries(CASES)) {
    const file = join(OUTPUT, `${name}.bicepparam`);
    const lines = Object.entries(parameters).map(
      ([key, value]) => `param ${key} = json('${JSON.stringify(value)}')`,
    );
    writeFileSync(file, ["using 'plain.json'", ...lines].join('\n'));
    bicep(['snapshot', file, '--mode', 'overwrite', ...TARGET]);
  }
}
