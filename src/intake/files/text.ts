import { createReadStream } from 'node:fs';
import { open } from 'node:fs/promises';
import iconv from 'iconv-lite';
import { markedEncoding } from '../encoding.js';
import { countLineEnds } from '../split.js';
import { badFile } from './row.js';

/** Reads the file's text from its start, each time it is called. */
export type TextSource = () => AsyncGenerator<string>;

const SAVE_AS_UTF8 = 'Save it as UTF-8 (in Excel, "CSV UTF-8").';

/** Bytes that Windows-1252 leaves undefined, or whole words that only another script would give. */
const NOT_WESTERN =
  /[\x81\x8d\x8f\x90\x9d]|([\xa1-\xff])(?!\1)[\xa1-\xff]{4}|[a-z][\x81-\x84\x86-\x89][a-z]/;

export async function readHead(path: string): Promise<Buffer> {
  const file = await open(path);
  try {
    // The system's own error for this does not name the path.
    if ((await file.stat()).isDirectory()) throw badFile(`${path} is a folder, not a file.`);
    const { buffer, bytesRead } = await file.read(Buffer.alloc(256));
    return buffer.subarray(0, bytesRead);
  } finally {
    await file.close();
  }
}

/** Settles the encoding on the whole file, since its only accent may be on the last line. */
export async function openText(path: string, head: Uint8Array): Promise<TextSource> {
  const marked = markedEncoding(head);
  const source = (encoding: string): TextSource => {
    return () => decode(path, encoding);
  };
  if (await isValid(path, marked ?? 'utf-8')) return source(marked ?? 'utf-8');
  if (marked === 'utf-16le' || marked === 'utf-16be') {
    throw badFile(`The file is neither text nor an .xlsx workbook, or is damaged. ${SAVE_AS_UTF8}`);
  }
  if (marked || (await isMostlyUtf8(source('utf-8')))) {
    const line = await lineOf(/\uFFFD/, source('utf-8'));
    throw badFile(`The file is UTF-8, but line ${line} is in another encoding. ${SAVE_AS_UTF8}`);
  }
  const line = await lineOf(NOT_WESTERN, source('latin1'));
  if (line === undefined) return source('windows-1252');
  throw badFile(
    `Line ${line} is in an encoding other than UTF-8, UTF-16 or Windows-1252. ${SAVE_AS_UTF8}`,
  );
}

/** The start of the text: at least `length` characters, if there are as many. */
export async function startOf(source: TextSource, length: number): Promise<string> {
  let text = '';
  for await (const chunk of source()) {
    text += chunk;
    if (text.length >= length) break;
  }
  return text;
}

async function* decode(path: string, encoding: string): AsyncGenerator<string> {
  const decoder = iconv.getDecoder(encoding);
  for await (const chunk of createReadStream(path)) yield decoder.write(chunk as Buffer);
  yield decoder.end() ?? '';
}

async function isValid(path: string, encoding: string): Promise<boolean> {
  const decoder = new TextDecoder(encoding, { fatal: true });
  try {
    for await (const chunk of createReadStream(path)) {
      decoder.decode(chunk as Buffer, { stream: true });
    }
    decoder.decode();
    return true;
  } catch (error) {
    if (error instanceof TypeError) return false;
    throw error;
  }
}

/** Windows-1252 text is seldom valid UTF-8 by chance, so a fair share of it means a mixed file. */
async function isMostlyUtf8(source: TextSource): Promise<boolean> {
  let valid = 0;
  let invalid = 0;
  for await (const chunk of source()) {
    for (const char of chunk.match(/[\x80-\uFFFF]/g) ?? []) {
      if (char === '\uFFFD') invalid++;
      else valid++;
    }
  }
  return valid * 4 >= invalid;
}

async function lineOf(pattern: RegExp, source: TextSource): Promise<number | undefined> {
  let line = 1;
  let afterReturn = false;
  for await (const chunk of source()) {
    if (afterReturn && chunk.startsWith('\n')) line--;
    const at = chunk.search(pattern);
    if (at !== -1) return line + countLineEnds(chunk.slice(0, at));
    line += countLineEnds(chunk);
    afterReturn = chunk.endsWith('\r');
  }
  return undefined;
}
