// JSON with each value's own text, which hashing needs and JSON.parse forgets.
import { Refusal } from '../shared/http.js';

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\]]|[^\s,:{}[\]"]+/g;
const MAX_DEPTH = 256;

export interface Source {
  text: string;
  members?: Map<string, Source>;
  items?: Source[];
}

export function readSource(text: string): Source {
  try {
    JSON.parse(text);
  } catch {
    throw new Refusal(400, 'BadRequest', 'The body is not valid JSON.');
  }
  // The text is valid, so commas and colons can be skipped.
  const tokens = text.matchAll(TOKEN);
  const next = (): RegExpExecArray => tokens.next().value as RegExpExecArray;

  function read(first: RegExpExecArray, depth: number): Source {
    if (first[0] !== '{' && first[0] !== '[') return { text: first[0] };
    if (depth > MAX_DEPTH) throw new Refusal(400, 'BadRequest', 'The JSON is nested too deeply.');
    const members = first[0] === '{' ? new Map<string, Source>() : undefined;
    const items: Source[] | undefined = members ? undefined : [];
    let token = next();
    for (; token[0] !== '}' && token[0] !== ']'; token = next()) {
      members?.set(JSON.parse(token[0]) as string, read(next(), depth + 1));
      items?.push(read(token, depth + 1));
    }
    return { text: text.slice(first.index, token.index + 1), members, items };
  }
  return read(next(), 1);
}

/** Keys in order, no spaces, one spelling for each string; numbers as they were written. */
export function canonical({ text, members, items }: Source): string {
  if (items) return `[${items.map(canonical).join(',')}]`;
  if (!members) return text.startsWith('"') ? JSON.stringify(JSON.parse(text)) : text;
  const sorted = [...members].sort(([a], [b]) => (a < b ? -1 : 1));
  return `{${sorted.map(([key, value]) => `${JSON.stringify(key)}:${canonical(value)}`).join(',')}}`;
}
