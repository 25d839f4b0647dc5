// Reads what a request brings, within limits.
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { z } from 'zod';
import { messageOf, quote, SluiceError } from '../errors.js';
import { decodeText } from '../intake/encoding.js';
import { parseJson } from '../json.js';
import { LIMITS, MIB } from '../limits.js';
import type { Incoming } from './route.js';

/** A bare `?force` counts as true. */
export const flag = z.stringbool({
  truthy: ['true', '1', 'yes', ''],
  falsy: ['false', '0', 'no'],
  error: 'must be true or false',
});

export const requiredText = z.string('is required').min(1, 'must not be empty');

/** The body as it arrives. Throws `too-large` as soon as that is known, with `advice` as the fix. */
export async function* streamBody(
  { headers, body }: Incoming,
  limit: number,
  advice: string,
): AsyncGenerator<Uint8Array> {
  const tooLarge = (): SluiceError =>
    new SluiceError(
      'too-large',
      `The request is larger than the limit of ${limit / MIB} MiB. ${advice}`,
    );
  if (Number(headers.get('content-length')) > limit) throw tooLarge();
  if (!body) return;
  const chunks = decompress(body, headers.get('content-encoding')?.toLowerCase() ?? 'identity');
  let length = 0;
  try {
    for await (const chunk of chunks) {
      if ((length += chunk.length) > limit) break;
      yield chunk;
    }
  } catch (error) {
    const reason = `The body is cut short or damaged (${messageOf(error)}). Send it again.`;
    throw new SluiceError('bad-request', reason);
  }
  if (length > limit) throw tooLarge();
}

export async function readBody(request: Incoming): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  const advice = 'Send several smaller ones, or import a file.';
  for await (const chunk of streamBody(request, LIMITS.requestBytes, advice)) chunks.push(chunk);
  return Buffer.concat(chunks);
}

/** An empty body reads as `{}`. */
export async function readJson<Schema extends z.ZodType>(
  request: Incoming,
  schema: Schema,
): Promise<z.output<Schema>> {
  const text = decodeText(await readBody(request));
  if (text === undefined) throw new SluiceError('bad-request', 'The body must be JSON in UTF-8.');
  try {
    return validate(schema, parseJson(text.trim() || '{}'));
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    throw new SluiceError('bad-request', `The body is not valid JSON: ${error.message}.`);
  }
}

export function validate<Schema extends z.ZodType>(
  schema: Schema,
  value: unknown,
): z.output<Schema> {
  const result = schema.safeParse(value);
  if (result.success) return result.data;
  const faults = result.error.issues
    .slice(0, 10)
    .map(({ path, message }) => (path.length > 0 ? `${path.join('.')}: ${message}` : message));
  throw new SluiceError('bad-request', `${faults.join('; ')}.`);
}

function decompress(body: AsyncIterable<unknown>, encoding: string): AsyncIterable<Uint8Array> {
  if (encoding === 'identity') return body as AsyncIterable<Uint8Array>;
  // The reader of the last stream sees any error.
  if (encoding === 'gzip') return pipeline(Readable.from(body), createGunzip(), () => undefined);
  throw new SluiceError(
    'bad-request',
    `Content-Encoding ${quote(encoding)} is not supported. Send the body plain, or with gzip.`,
  );
}
