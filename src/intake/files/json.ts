import { messageOf } from '../../errors.js';
import { isJsonObject, parseJson, type JsonObject } from '../../json.js';
import { LIMITS } from '../../limits.js';
import { JsonSplitter, type Piece } from '../split.js';
import { foldName, isOversize, oversizeRow, setField, type Field, type FileRow } from './row.js';
import type { TextSource } from './text.js';
import { findWrappedArray } from './wrapper.js';

/** Reads an array, an object that wraps one, a single object, or NDJSON. */
export async function* readJson(source: TextSource, fields: Field[]): AsyncGenerator<FileRow> {
  // A dotted field is a key as it stands, or a path that starts with one.
  const names = new Set(fields.flatMap(({ name }) => [name, name.split('.')[0] ?? name]));
  const spellings = new Map([...names].map((name) => [foldName(name), name]));
  const span = await findWrappedArray(source, new Set(spellings.keys()));
  const { start = 0, end = Infinity, line } = span ?? {};
  const splitter = new JsonSplitter(LIMITS.changeBytes, line);

  const respell = (data: JsonObject): JsonObject => {
    for (const [key, value] of Object.entries(data)) {
      const name = names.has(key) ? undefined : spellings.get(foldName(key));
      if (name === undefined || Object.hasOwn(data, name)) continue;
      setField(data, name, value);
      delete data[key];
    }
    return data;
  };

  let offset = 0;
  for await (const chunk of source()) {
    const text = chunk.slice(Math.max(start - offset, 0), Math.max(end - offset, 0));
    offset += chunk.length;
    for (const piece of splitter.push(text)) yield toRow(piece, respell);
  }
  const rest = [...splitter.flush()].map((piece) => toRow(piece, respell));
  yield* rest;
  if (splitter.fault && !rest.some((row) => 'problem' in row)) {
    const problem = `Rows may be missing: ${splitter.fault}. Export the file again.`;
    yield { line: splitter.line, problem, raw: '' };
  }
}

function toRow({ text, line }: Piece, respell: (data: JsonObject) => JsonObject): FileRow {
  if (isOversize(text)) return oversizeRow(line, text);
  const raw = text.trim();
  try {
    // The change that carries the row takes one level.
    const value = parseJson(raw, LIMITS.nesting - 1);
    if (isJsonObject(value)) return { line, data: respell(value) };
    return { line, problem: 'The row is not a JSON object. Write it as {"field": value}.', raw };
  } catch (error) {
    const reason = messageOf(error);
    const problem = error instanceof SyntaxError ? `The row is not valid JSON: ${reason}.` : reason;
    return { line, problem, raw };
  }
}
