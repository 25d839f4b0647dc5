// How a JSON document is kept in a table row: as text, compressed, or in a blob, by its size.
import { randomUUID } from 'node:crypto';
import { gunzipSync, gzipSync } from 'node:zlib';
import { SluiceError } from '../errors.js';
import type { Blobs } from './blobs.js';

// A property holds 32,768 characters, and a transaction of 100 rows 4 MiB of UTF-8.
const TEXT_CHARACTERS = 12_000;
const GZIP_BYTES = 22_000;

export type Content = {
  format: number;
  json?: string;
  gzip?: string;
  blob?: string;
};

export async function toContent(
  json: string,
  format: number,
  blobs: Blobs,
  folder: string,
): Promise<Content> {
  if (json.length <= TEXT_CHARACTERS) return { format, json };
  const bytes = gzipSync(json, { level: 1 });
  if (bytes.length <= GZIP_BYTES) return { format, gzip: bytes.toString('base64') };
  // A new name every time, so that a writer who loses the race for the row overwrites nothing.
  const blob = `${folder}/${randomUUID()}`;
  await blobs.write(blob, bytes);
  return { format, blob };
}

/** Undefined when the blob is gone, because the row has been replaced since it was read. */
export async function fromContent(
  content: Content,
  format: number,
  blobs: Blobs,
): Promise<string | undefined> {
  if (content.format > format) {
    throw new SluiceError(
      'unavailable',
      `Storage holds format ${content.format}, written by a newer Sluice. Publish that release.`,
    );
  }
  if (content.json !== undefined) return content.json;
  const bytes = content.blob
    ? await blobs.read(content.blob)
    : Buffer.from(content.gzip ?? '', 'base64');
  return bytes && gunzipSync(bytes).toString();
}
