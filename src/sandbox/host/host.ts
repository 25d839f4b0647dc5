import type { AppFolder } from './folder.js';
import { type HttpOptions, serveHttp } from './http.js';
import { log } from './log.js';
import { QueueTrigger } from './queue.js';
import { startTimers } from './timers.js';
import { type AppFunction, Worker } from './worker.js';

const TRIGGERS = ['httpTrigger', 'serviceBusTrigger', 'timerTrigger'] as const;

export interface HostOptions extends HttpOptions {
  app: AppFolder;
  settings: Record<string, string>;
}

export interface Host {
  api: string;
  /** Takes no new work, and waits for what is running. */
  stop: () => Promise<void>;
}

/** Runs a Function app in this process, whose environment becomes the app's settings. */
export async function startHost({ app, settings, ...options }: HostOptions): Promise<Host> {
  const { http, serviceBus } = app.extensions;
  Object.assign(process.env, settings);
  const worker = new Worker(app.functionTimeout);
  await worker.load(app.bundle);
  for (const { name, trigger } of worker.functions) {
    if (TRIGGERS.some((type) => type === trigger.type)) continue;
    log('warning', name, `Not started: this host has no ${trigger.type}.`);
  }
  const having = (type: (typeof TRIGGERS)[number]): AppFunction[] =>
    worker.functions.filter(({ trigger }) => trigger.type === type);

  const server = await serveHttp(worker, having('httpTrigger'), http.routePrefix, options);
  const stopTimers = startTimers(worker, having('timerTrigger'));
  const queues = having('serviceBusTrigger').map(
    (target) => new QueueTrigger(worker, target, serviceBus),
  );
  return {
    api: server.url,
    stop: async () => {
      await Promise.all([server.stop(), stopTimers(), ...queues.map((queue) => queue.stop())]);
      await worker.terminate();
    },
  };
}
