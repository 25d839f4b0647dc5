import { createServer, type IncomingHttpHeaders, type IncomingMessage } from 'node:http';
import { z } from 'zod';
import { listen, LOOPBACK } from './listen.js';

export interface Call {
  method: string;
  url: URL;
  /** The path and query exactly as they were sent. */
  target: string;
  headers: IncomingHttpHeaders;
  /** Reads the body; refuses it with 413 above `maxBytes`. */
  text(maxBytes: number): Promise<string>;
}

export interface Reply {
  status: number;
  headers?: Record<string, string>;
  /** A string is sent as it is; anything else as JSON. */
  body?: unknown;
}

/** Cuts the connection instead of replying. */
export const HANG_UP: Reply = { status: 0 };

/** Thrown to end a request. Unless a simulator catches it, it goes out in Azure's error format. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    readonly code: string,
    message: string,
    readonly headers: Record<string, string> = {},
  ) {
    super(message);
  }
}

export interface Listening {
  url: string;
  close: () => Promise<void>;
}

export async function serve(
  port: number,
  handle: (call: Call) => Promise<Reply>,
): Promise<Listening> {
  let origin = '';
  // Dataverse takes URLs of twice the length that Node allows by default.
  const options = { keepAliveTimeout: 60_000, maxHeaderSize: 128 * 1024 };
  const server = createServer(options, (request, response) => {
    const call: Call = {
      method: request.method ?? 'GET',
      url: new URL(origin + (request.url?.startsWith('/') ? request.url : '/')),
      target: request.url ?? '/',
      headers: request.headers,
      text: (maxBytes) => readText(request, maxBytes),
    };
    void handle(call)
      .catch((error: unknown) =>
        azureError(error instanceof Refusal ? error : new Refusal(500, 'Error', String(error))),
      )
      .then((reply) => {
        if (reply === HANG_UP) return void response.destroy();
        const { status, headers, body = '' } = reply;
        const isText = typeof body === 'string';
        const type = `${isText ? 'text/plain' : 'application/json'}; charset=utf-8`;
        response.writeHead(status, { ...(body !== '' && { 'content-type': type }), ...headers });
        response.end(isText ? body : JSON.stringify(body));
      });
  });
  origin = `http://${LOOPBACK}:${await listen(server, port)}`;
  return {
    url: origin,
    close: () =>
      new Promise((resolve) => {
        server.close(() => resolve());
        server.closeAllConnections();
      }),
  };
}

function azureError({ status, headers, code, message }: Refusal): Reply {
  return { status, headers, body: { error: { code, message } } };
}

export function requireToken(call: Call, headers?: Record<string, string>): void {
  if (/^bearer (.*)$/i.exec(call.headers.authorization ?? '')?.[1] === 'sandbox-token') return;
  throw new Refusal(401, 'Unauthorized', 'Send "Authorization: Bearer sandbox-token".', headers);
}

export function mediaType(call: Call): string {
  return (call.headers['content-type'] ?? '').replace(/;.*/, '').trim().toLowerCase();
}

export function parse<Schema extends z.ZodType>(schema: Schema, text: string): z.output<Schema> {
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    throw new Refusal(400, 'BadRequest', 'The body is not valid JSON.');
  }
  const result = schema.safeParse(json);
  if (!result.success) throw new Refusal(400, 'BadRequest', z.prettifyError(result.error));
  return result.data;
}

export function noRoute({ method, url }: Call): Refusal {
  return new Refusal(404, 'NotFound', `Nothing answers ${method} ${url.pathname}.`);
}

async function readText(request: IncomingMessage, maxBytes: number): Promise<string> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  // Read to the end even when it is too long, or the client sees a reset and not the 413.
  for await (const chunk of request as AsyncIterable<Buffer>) {
    bytes += chunk.length;
    if (bytes <= maxBytes) chunks.push(chunk);
  }
  if (bytes > maxBytes) {
    throw new Refusal(413, 'RequestEntityTooLarge', `The body is over ${maxBytes} bytes.`);
  }
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(Buffer.concat(chunks));
  } catch {
    throw new Refusal(400, 'BadRequest', 'The body is not UTF-8.');
  }
}
