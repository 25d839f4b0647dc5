// Finding fields in a change's data. Only own properties count, so `constructor` is just a name.
import { isJsonObject, type Json, type JsonObject } from '../json.js';

export function own(object: JsonObject, name: string): Json | undefined {
  return Object.hasOwn(object, name) ? object[name] : undefined;
}

/** The exact name first, else a dotted path. A null parent makes its children null. */
export function readField(data: JsonObject, name: string): Json | undefined {
  if (Object.hasOwn(data, name)) return data[name];
  if (!name.includes('.')) return undefined;
  let value: Json | undefined = data;
  for (const step of name.split('.')) {
    if (value === null) return null;
    if (isJsonObject(value)) value = own(value, step);
    else value = Array.isArray(value) && /^\d+$/.test(step) ? value[Number(step)] : undefined;
  }
  return value;
}

/** The named fields, each under the name that it was asked for. Absent ones are left out. */
export function pickFields(data: JsonObject, paths: readonly string[]): JsonObject {
  return Object.fromEntries(
    paths.flatMap((path): [string, Json][] => {
      const value = readField(data, path);
      return value === undefined ? [] : [[path, value]];
    }),
  );
}

/** What an expression or a field is read from. */
export interface Scope {
  data: JsonObject;
  id?: string;
  version?: string;
  event?: JsonObject;
  /** Texts that mean null. */
  nulls?: readonly string[];
  /** Whether empty text counts as left out, rather than as null. */
  ignoreEmpty?: boolean;
}

export function isBlank(value: Json, nulls: readonly string[] | undefined): boolean {
  if (typeof value !== 'string') return value === null;
  return value === '' || (nulls !== undefined && nulls.includes(value.trim()));
}

export function isIgnored(value: Json | undefined, scope: Scope): boolean {
  return scope.ignoreEmpty === true && typeof value === 'string' && value.trim() === '';
}
