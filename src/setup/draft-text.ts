// A draft as a commented mapping file.
import type { Column, Table } from '../dataverse/table.js';
import { activeKeys, type Draft, type DraftField } from './draft.js';

const MAX_LISTED = 12;

/** `targets` has the tables that the draft's lookups point at; `schema` is the path to the JSON Schema. */
export function draftText(draft: Draft, targets: Map<string, Table>, schema: string): string {
  const { fields, nulls, keyReady } = draft;
  const setting = (
    name: string,
    value: string | undefined,
    note: string,
    example?: string,
  ): string[] =>
    value !== undefined
      ? [`${name}: ${scalar(value)} # ${note}`]
      : example === undefined
        ? []
        : [`# ${name}: ${example} # ${note}`];
  const mapped = fields.filter((field) => field.mapped);
  const undecided = fields.filter((field) => field.column && !field.mapped);
  const unmatched = fields.filter((field) => !field.column);
  return [
    `# yaml-language-server: $schema=${schema}`,
    `source: ${scalar(draft.source)}`,
    `entityType: ${scalar(draft.entityType)}`,
    `table: ${draft.table.name}`,
    ...setting(
      'key',
      draft.key,
      `receives the id${keyReady ? '' : '; "sluice provision" creates the key'}`,
    ),
    ...setting('id', draft.id, 'the field that identifies a row, for good'),
    ...setting('version', draft.version, 'orders the changes to a row'),
    ...setting('modifiedAt', draft.modifiedAt, 'orders the changes to a row'),
    ...setting('sheet', draft.sheet, 'of an .xlsx file'),
    ...(nulls.length > 0
      ? [`nulls: [${nulls.map(quoted).join(', ')}] # texts that mean null`]
      : []),
    ...setting('locale', draft.locale, 'how numbers and dates are spelled', 'en-US'),
    ...setting('timeZone', draft.timeZone, 'of times that carry no offset', 'Europe/Berlin'),
    mapped.length > 0 ? 'columns:' : 'columns: {} # remove the braces when you add one',
    ...mapped.flatMap((field) => ruleOf(field, targets).map((line) => `  ${line}`)),
    ...section(
      'These names match, but the rule is yours to complete:',
      undecided.flatMap((field) => ruleOf(field, targets)),
    ),
    ...section(
      'These fields are not written. Give one a column, and remove its #:',
      unmatched.flatMap((field) => ruleOf(field, targets)),
    ),
    '',
  ].join('\n');
}

function section(heading: string, lines: string[]): string[] {
  return lines.length === 0 ? [] : ['', ...[heading, ...lines].map((line) => `  # ${line}`)];
}

function ruleOf(
  { field, column, mapped, refused }: DraftField,
  targets: Map<string, Table>,
): string[] {
  const from = scalar(field);
  if (!column) return [`COLUMN: ${from}`];
  const label = column.label !== column.name && column.label;
  const about = `# ${oneLine([label, typeOf(column)].filter(Boolean).join(': '))}`;
  if (column.type === 'lookup') {
    const table = column.targets[0]?.table ?? '';
    const target = targets.get(table);
    const key = target && (activeKeys(target)[0]?.name ?? target.primaryName);
    return [
      `${column.name}: { from: ${from}, lookup: { table: ${table}, key: ${key ?? 'COLUMN'} } } ${about}`,
    ];
  }
  if (mapped || !('options' in column)) return [`${column.name}: ${from} ${about}`];
  const codes = new Set(refused.flatMap((it) => (typeof it === 'object' ? [] : String(it))));
  const values = [...codes].slice(0, MAX_LISTED).map((code) => `${scalar(code)}: CHOICE`);
  return [`${column.name}: { from: ${from}, values: { ${values.join(', ')} } } ${about}`];
}

function typeOf(column: Column): string {
  if (column.type === 'text') return `up to ${column.maxLength} characters`;
  if (column.type === 'lookup') return column.targets.map(({ table }) => table).join(' or ');
  if (!('options' in column)) return column.type;
  const labels = column.options.map(({ value, labels }) => labels[0] ?? value);
  return labels.slice(0, MAX_LISTED).join(', ') + (labels.length > MAX_LISTED ? ', …' : '');
}

/** Plain only where YAML cannot read it as anything but this text. */
function scalar(text: string): string {
  const plain =
    /^\p{L}([\p{L}\d_ ./-]*[\p{L}\d_])?$/u.test(text) && !/^(true|false|null)$/i.test(text);
  return plain ? text : quoted(text);
}

function quoted(text: string): string {
  return oneLine(JSON.stringify(text));
}

function oneLine(text: string): string {
  return text.replace(
    /[\p{Cc}\u2028\u2029]/gu,
    (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
