// Counts and faults for the queue and for storage, whose own protocols have no room for them.
import { z } from 'zod';
import type { Broker } from './bus/broker.js';
import { type Call, noRoute, parse, Refusal, type Reply, requireToken } from './shared/http.js';
import { storageFault } from './storage/protocol.js';
import type { RunningStorage } from './storage/storage.js';

const MAX_BYTES = 4096;

const queueFault = z.discriminatedUnion('kind', [
  z.strictObject({ kind: z.literal('outage'), seconds: z.number().positive().optional() }),
  z.strictObject({ kind: z.literal('lose-locks') }),
]);

export interface Controlled {
  broker: Broker;
  storage: RunningStorage;
}

export async function control(call: Call, parts: Controlled | undefined): Promise<Reply> {
  requireToken(call);
  if (!parts) throw new Refusal(503, 'Starting', 'The sandbox is still starting.');
  const { broker, storage } = parts;
  switch (`${call.method} ${call.url.pathname}`) {
    case 'GET /stats':
      return { status: 200, body: { queue: broker.stats(), storage: await storage.stats() } };
    case 'DELETE /stats':
      broker.resetStats();
      await storage.resetStats();
      break;
    case 'POST /queue/faults': {
      const fault = parse(queueFault, await call.text(MAX_BYTES));
      if (fault.kind === 'outage') broker.outage(fault.seconds);
      else broker.loseLocks();
      break;
    }
    case 'DELETE /queue/faults':
      broker.outage(0);
      break;
    case 'POST /storage/faults':
      await storage.addFault(parse(storageFault, await call.text(MAX_BYTES)));
      break;
    case 'DELETE /storage/faults':
      await storage.clearFaults();
      break;
    default:
      throw noRoute(call);
  }
  return { status: 204 };
}
