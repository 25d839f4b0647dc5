import type { IncomingMessage, RequestListener, Server, ServerResponse } from 'node:http';
import { Faults } from '../shared/faults.js';
import { HOST_CONTAINER, type Service, type StorageFault, type StorageStats } from './protocol.js';

/** Stands in front of Azurite's request handlers, to count calls and to spoil them. */
export class Traffic {
  stats = noCalls();
  readonly faults = new Faults<StorageFault>(Date.now);

  reset(): void {
    this.stats = noCalls();
  }

  watch(server: Server, service: Service): void {
    const [azurite] = server.listeners('request') as [RequestListener];
    const strike = (kind: StorageFault['kind']): StorageFault | undefined =>
      this.faults.strike(kind, (fault) => (fault.service ?? service) === service);
    server.removeAllListeners('request').on('request', (request, response) => {
      this.count(service, request);
      if (strike('outage')) return refuse(request, response);
      if (strike('lost-reply')) response.end = () => response.destroy();
      const slow = strike('slow');
      if (slow?.kind === 'slow') setTimeout(azurite, slow.delayMs, request, response);
      else azurite(request, response);
    });
  }

  private count(service: Service, { method, url = '' }: IncomingMessage): void {
    if (service === 'blob' && url.split(/[/?]/)[2] === HOST_CONTAINER) return;
    if (method === 'GET' || method === 'HEAD') this.stats[service].reads++;
    else if (service === 'table' && url.includes('/$batch')) this.stats.table.transactions++;
    else this.stats[service].writes++;
  }
}

function noCalls(): StorageStats {
  return { blob: { reads: 0, writes: 0 }, table: { reads: 0, writes: 0, transactions: 0 } };
}

function refuse(request: IncomingMessage, response: ServerResponse): void {
  request.resume().on('end', () => {
    response.writeHead(503, { 'x-ms-error-code': 'ServerBusy' }).end();
  });
}
