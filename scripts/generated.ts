import { z } from 'zod';
import { openApiOf } from '../src/api/openapi.js';
import { ROUTES } from '../src/api/routes.js';
import { changeSchema } from '../src/intake/change.js';
import { mappingSchema } from '../src/mapping/schema.js';

/** The content of each generated file, by its path. */
export function generatedFiles(): Record<string, string> {
  // Draft 7 is the newest that every editor's YAML support reads.
  const options = { target: 'draft-7', io: 'input' } as const;
  const files = {
    'schemas/openapi.json': openApiOf(ROUTES),
    'schemas/change.json': z.toJSONSchema(changeSchema, options),
    'schemas/mapping.json': z.toJSONSchema(mappingSchema, options),
  };
  return Object.fromEntries(
    Object.entries(files).map(([path, json]) => [path, `${JSON.stringify(json, undefined, 2)}\n`]),
  );
}
