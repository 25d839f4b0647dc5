// Checks the connector against Microsoft's schemas, from schemas/ in microsoft/PowerPlatformConnectors.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import Ajv from 'ajv';
import AjvDraft4 from 'ajv-draft-04';

const [folder] = process.argv.slice(2);
if (!folder) {
  console.error("Name the folder that holds Microsoft's schemas: npm run check:connector -- DIR");
  process.exit(2);
}

/** Upstream, the schemas have comments. */
function read(path) {
  const text = readFileSync(path, 'utf8').replace(/^\uFEFF/, '');
  return JSON.parse(text.replace(/("(?:[^"\\]|\\.)*")|\/\/.*/g, '$1'));
}

for (const [file, ending, Validator] of [
  ['connector/apiDefinition.swagger.json', 'apiDefinition.swagger.schema.json', AjvDraft4],
  ['connector/apiProperties.json', 'paconn-apiProperties.schema.json', Ajv],
]) {
  const name = readdirSync(folder).find((it) => it.endsWith(ending)) ?? ending;
  const schema = read(join(folder, name));
  // The second declares draft 7, but names itself as draft 4 did.
  if (Validator === Ajv) delete schema.id;
  const ajv = new Validator({ strict: false, validateFormats: false, unicodeRegExp: false });
  const valid = ajv.validate(schema, read(file));
  console.log(`${file}: ${valid ? 'valid' : ajv.errorsText(ajv.errors, { separator: '\n' })}`);
  if (!valid) process.exitCode = 1;
}
