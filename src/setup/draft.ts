// Decides what a first mapping says, from a table's metadata and a sample's fields and values.
import type { Column, Table } from '../dataverse/table.js';
import { messageOf, quote, SluiceError } from '../errors.js';
import { type Json, stringifyJson } from '../json.js';
import { convert } from '../mapping/convert.js';
import { readMoment } from '../mapping/dates.js';
import { isBlank } from '../mapping/fields.js';
import { didYouMean } from '../mapping/problems.js';
import type { Style } from '../mapping/rule.js';
import { fold } from '../text.js';
import { bare, matchFields } from './match.js';
import type { Sample, SampleOptions } from './sample.js';

const NULLS = ['NULL', 'null', '\\N', 'N/A', 'n/a', '#N/A'];
const NEW_KEY = 'new_sourceid';

export interface DraftOptions extends SampleOptions {
  id?: string;
  key?: string;
  locale?: string;
  timeZone?: string;
}

export interface DraftField {
  field: string;
  column?: Column;
  /** False while a person has something to decide, such as what its values mean. */
  mapped: boolean;
  /** The sample's values that the column refuses, and why it refuses the first. */
  refused: Json[];
  fault?: string;
}

export interface Draft extends DraftOptions {
  source: string;
  entityType: string;
  table: Table;
  key: string;
  /** Whether the key is in force, or awaits `sluice provision`. */
  keyReady: boolean;
  version?: string;
  modifiedAt?: string;
  nulls: string[];
  fields: DraftField[];
}

export function draftMapping(table: Table, sample: Sample, options: DraftOptions): Draft {
  const { changes, fields } = sample;
  const source = changes?.source ?? options.source ?? 'file';
  const entityType = changes?.entityType ?? options.entityType ?? table.name;
  const nulls = NULLS.filter((text) =>
    [...fields.values()].some((values) => values.includes(text)),
  );
  const style = { locale: options.locale, timeZone: options.timeZone, nulls, fromFile: !changes };
  const valuesOf = (field: string): Json[] =>
    (fields.get(field) ?? []).filter((it) => !isBlank(it, nulls));
  const matches = matchFields([...fields.keys()], table, [entityType, table.name]);

  const complete = [...fields.keys()].filter((field) => valuesOf(field).length === sample.rows);
  const id = changes ? undefined : chooseId(sample, complete, matches, table, options.id);
  const ids = changes?.ids ?? valuesOf(id ?? '');
  const key = options.key ?? chooseKey(table, ids, id, matches, valuesOf);
  const named = (pattern: RegExp, test: (value: Json) => boolean): string | undefined =>
    complete.find((field) => !changes && pattern.test(bare(field)) && valuesOf(field).every(test));
  const version = named(/^(row)?version$/, (value) => /^\d+(\.\d+)*$/.test(textOf(value)));
  const modifiedAt = named(
    /^(last)?(modified|updated|changed)(at|on|date)?$/,
    (value) => !faultOf(() => readMoment(value, style)),
  );

  const drafted = [...fields.keys()].flatMap((field): DraftField[] => {
    const match = matches.get(field);
    const column = match?.name === key || match?.name === table.primaryId ? undefined : match;
    if (column) return [tryColumn(field, column, valuesOf(field), style)];
    return [id, version, modifiedAt].includes(field) ? [] : [{ field, mapped: false, refused: [] }];
  });
  const keyReady = key === table.primaryId || activeKeys(table).some(({ name }) => name === key);
  return {
    ...options,
    source,
    entityType,
    table,
    key,
    keyReady,
    id,
    version,
    modifiedAt,
    nulls,
    fields: drafted,
  };
}

function tryColumn(field: string, column: Column, values: Json[], style: Style): DraftField {
  if (column.type === 'lookup') return { field, column, mapped: false, refused: [] };
  const faults = values.map((value) => faultOf(() => convert(column, value, style)));
  const refused = values.filter((_value, index) => faults[index]);
  const fault = faults.find(Boolean);
  // When no value fits, the names agree by chance or the source has codes of its own.
  const fits =
    refused.length < values.length ||
    !fault ||
    column.type === 'text' ||
    fault.includes('ambiguous');
  return { field, column, mapped: fits, refused, fault };
}

function chooseId(
  sample: Sample,
  complete: string[],
  matches: Map<string, Column>,
  table: Table,
  given?: string,
): string {
  if (given !== undefined) {
    const field = [given, ...sample.fields.keys()].find(
      (it) => sample.fields.has(it) && bare(it) === bare(given),
    );
    if (field !== undefined) return field;
    throw new SluiceError(
      'bad-request',
      `The sample has no field ${quote(given)}.${didYouMean(given, sample.fields.keys())}`,
    );
  }
  const unique = complete.filter(
    (field) => new Set(sample.fields.get(field)?.map(textOf)).size === sample.rows,
  );
  const keys = [table.primaryId, ...activeKeys(table).map(({ name }) => name)];
  // An export usually starts with its id, unless that field is plainly something else.
  const [first] = sample.fields.keys();
  const id =
    [...sample.fields.keys()].find((field) => bare(field) === 'id') ??
    unique.find((field) => keys.includes(matches.get(field)?.name ?? '') || looksLikeId(field)) ??
    unique.find((field) => field === first && !matches.has(field));
  if (id !== undefined) return id;
  throw new SluiceError(
    'bad-request',
    'No field of the sample is clearly the id of its rows. Name it with --id.',
  );
}

function looksLikeId(field: string): boolean {
  const words = field.replace(/([a-z])([A-Z])/g, '$1 $2').toLowerCase();
  return (
    /(^|[^a-z])(id|key|no|nr|number|code)\.?$/.test(words) && !/phone|fax|post|zip/.test(words)
  );
}

/** A column that the id's name matches; else a key that has room for the ids; else a new one. */
function chooseKey(
  table: Table,
  ids: Json[],
  id: string | undefined,
  matches: Map<string, Column>,
  valuesOf: (field: string) => Json[],
): string {
  const holds = (column: Column): boolean =>
    ids.every((it) => !faultOf(() => convert(column, it, {})));
  const own = matches.get(id ?? '');
  const keyable = own?.name === table.primaryId || (own?.type === 'text' && own.maxLength <= 450);
  if (own && keyable && holds(own)) return own.name;

  const texts = new Set(ids.map(textOf));
  const emails = [...texts].every((text) => text.includes('@'));
  const taken = [...matches].filter(
    ([field]) => !valuesOf(field).every((it) => texts.has(textOf(it))),
  );
  const free = activeKeys(table).filter(
    (column) => column.type === 'text' && holds(column) && !taken.some(([, it]) => it === column),
  );
  return free.find(({ name }) => name.includes('email') === emails)?.name ?? NEW_KEY;
}

/** The columns that are an alternate key by themselves. */
export function activeKeys({ keys, columns }: Table): Column[] {
  return keys
    .filter((key) => key.status === 'Active' && key.columns.length === 1)
    .flatMap((key) => columns.get(key.columns.join()) ?? []);
}

function textOf(value: Json): string {
  return fold(typeof value === 'string' ? value : stringifyJson(value));
}

function faultOf(attempt: () => unknown): string | undefined {
  try {
    attempt();
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}
