// The fields of a sample, which holds rows in any format that can be imported, or changes.
import { quote, SluiceError } from '../errors.js';
import { isEvent } from '../intake/events.js';
import { readRows } from '../intake/files/rows.js';
import { isJsonObject, type Json, type JsonObject } from '../json.js';
import { pairOf } from '../mapping/load.js';
import { listOf } from '../mapping/refusal.js';

const MAX_ROWS = 5000;
const MAX_FIELDS = 500;

export interface Sample {
  rows: number;
  /** Each field, or dotted path, with the values that it has. */
  fields: Map<string, Json[]>;
  /** Set when the sample holds changes, which carry all three themselves. */
  changes?: { source: string; entityType: string; ids: Json[] };
}

export interface SampleOptions {
  source?: string;
  entityType?: string;
  sheet?: string;
}

type ChangeRow = JsonObject & { source: string; entityType: string };

export async function readSample(path: string, options: SampleOptions): Promise<Sample> {
  const rows: JsonObject[] = [];
  let problem = '';
  // Naming this field keeps a lone change from being taken for the wrapper of a list in its data.
  const fields = [{ name: 'entityType', required: false }];
  for await (const row of readRows(path, { name: path, fields, sheet: options.sheet })) {
    if ('problem' in row) problem ||= ` Line ${row.line}: ${row.problem}`;
    else if (rows.push(row.data) === MAX_ROWS) break;
  }
  if (!rows[0])
    throw bad(`${path} has no row to learn from.${problem || ' Add one under the header.'}`);
  if (isEvent(rows[0])) throw bad(`${path} holds events. Save their data as the sample.`);
  const changes = rows.filter(isChange);
  if (changes.length === 0) return { rows: rows.length, fields: fieldsIn(rows) };

  const kinds = new Map(changes.map((change) => [pairOf(change), change]));
  const [kind, other] = [...kinds.values()].filter(
    (it) =>
      pairOf(it) ===
      pairOf({
        source: options.source ?? it.source,
        entityType: options.entityType ?? it.entityType,
      }),
  );
  if (!kind || other) {
    const names = [...kinds.values()].map((it) => quote(`${it.source}/${it.entityType}`));
    throw bad(
      `${path} has changes of ${listOf(names)}. Choose one with --source and --entity-type.`,
    );
  }
  const chosen = changes.filter((change) => pairOf(change) === pairOf(kind));
  return {
    rows: chosen.length,
    fields: fieldsIn(chosen.map(({ data }) => data).filter(isJsonObject)),
    changes: {
      source: kind.source,
      entityType: kind.entityType,
      ids: chosen.map(({ id }) => id ?? null),
    },
  };
}

function isChange(row: JsonObject): row is ChangeRow {
  const named = typeof row.source === 'string' && typeof row.entityType === 'string';
  return named && (isJsonObject(row.data) || row.operation === 'delete');
}

function fieldsIn(rows: JsonObject[]): Map<string, Json[]> {
  const fields = new Map<string, Json[]>();
  const visit = (object: JsonObject, prefix: string): void => {
    for (const [key, value] of Object.entries(object)) {
      const name = prefix + key;
      // A path cannot lead through a name that has a dot of its own.
      if (key === '' || (key.includes('.') && (prefix !== '' || isJsonObject(value)))) continue;
      if (isJsonObject(value)) visit(value, `${name}.`);
      else if (fields.has(name)) fields.get(name)?.push(value);
      else if (fields.size < MAX_FIELDS) fields.set(name, [value]);
    }
  };
  for (const row of rows) visit(row, '');
  return fields;
}

function bad(message: string): SluiceError {
  return new SluiceError('bad-request', message);
}
