import { randomUUID } from 'node:crypto';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { listen, LOOPBACK } from '../shared/listen.js';
import { log } from './log.js';
import { router } from './routes.js';
import type { AppFunction, Worker } from './worker.js';

const MAX_URL_LENGTH = 8192;
const MAX_BODY_BYTES = 210_000_000;

interface Keys {
  /** Opens every function. */
  host: string;
  /** By function name. Each opens that function alone. */
  functions: Record<string, string>;
}

export interface HttpOptions {
  port: number;
  /** For hosts that start together, and have each seen the same port free. */
  orAnyPort: boolean;
  keys: Keys;
}

interface HttpTriggers {
  url: string;
  stop: () => Promise<void>;
}

export async function serveHttp(
  worker: Worker,
  functions: AppFunction[],
  prefix: string,
  { port, orAnyPort, keys }: HttpOptions,
): Promise<HttpTriggers> {
  const { streams } = worker;
  if (!streams) throw new Error('This host needs app.setup({ enableHttpStream: true }).');
  const route = router(functions, prefix);
  const running = new Set<Promise<void>>();

  const handle = async (request: IncomingMessage, response: ServerResponse): Promise<void> => {
    const { method = 'GET', url = '', headers } = request;
    const refuse = (status: number): void => void response.writeHead(status).end();
    const host = headers.host ?? LOOPBACK;
    if (url.length > MAX_URL_LENGTH) return refuse(414);
    if (!url.startsWith('/') || !URL.canParse(`http://${host}${url}`)) return refuse(400);
    const { pathname, searchParams } = new URL(`http://${host}${url}`);
    const match = route(method, pathname);
    if (!match) return refuse(404);
    const key = headers['x-functions-key'] ?? searchParams.get('code');
    if (!opens(keys, key, match.target)) return refuse(401);
    if (Number(headers['content-length']) > MAX_BODY_BYTES) return refuse(413);

    const id = randomUUID();
    const metadata: Record<string, object> = { Headers: { json: JSON.stringify(headers) } };
    for (const [name, string] of Object.entries(match.parameters)) metadata[name] = { string };
    const forwarded = { 'x-forwarded-host': host, 'x-forwarded-proto': 'http' };
    Object.assign(headers, forwarded, { 'x-ms-invocation-id': id });
    streams.emit('request', request, response);
    if (await worker.invoke(match.target, { id, data: {}, metadata })) return;
    if (response.headersSent) response.destroy();
    else refuse(500);
  };

  const server = createServer({ keepAliveTimeout: 120_000 }, (request, response) => {
    const started = Date.now();
    const done = handle(request, response).finally(() => {
      logRequest(request, response, Date.now() - started);
      running.delete(done);
    });
    running.add(done);
  });
  const bound = await listen(server, port).catch((error: unknown) => {
    if (orAnyPort) return listen(server, 0);
    throw error;
  });
  return {
    url: `http://${LOOPBACK}:${bound}/${prefix}`.replace(/\/+$/, ''),
    stop: async () => {
      server.close();
      await Promise.all(running);
      server.closeIdleConnections();
    },
  };
}

/** Reads are left out, since the console polls. So is the query, which can hold a key. */
function logRequest(request: IncomingMessage, { statusCode }: ServerResponse, ms: number): void {
  const { method, url = '' } = request;
  if (method === 'GET' && statusCode !== 401 && statusCode < 500) return;
  const hint =
    statusCode === 401 ? ': x-functions-key is missing, or does not open this route' : '';
  log('information', 'http', `${method} ${url.split('?')[0]} ${statusCode} in ${ms} ms${hint}`);
}

function opens(keys: Keys, key: unknown, { name, trigger }: AppFunction): boolean {
  const level = (trigger.authLevel as string | undefined) ?? 'function';
  if (level === 'anonymous') return true;
  // The admin level takes the master key, which the sandbox does not have.
  return level === 'function' && !!key && (key === keys.host || key === keys.functions[name]);
}
