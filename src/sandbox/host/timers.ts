import { Cron } from 'croner';
import { HostLease } from './lease.js';
import { type AppFunction, optionOf, setting, type Worker } from './worker.js';

const TICK = {
  json: JSON.stringify({
    Schedule: { AdjustForDST: true },
    ScheduleStatus: null,
    IsPastDue: false,
  }),
};

/** Runs timers on whichever host holds the lease, never two runs of one at once. Returns their stop. */
export function startTimers(worker: Worker, functions: AppFunction[]): () => Promise<void> {
  const timers = functions.map((target) => ({ target, cron: scheduleOf(target) }));
  const lease = new HostLease(setting('host', 'AzureWebJobsStorage'));
  const running = new Map<AppFunction, Promise<unknown>>();
  for (const { target, cron } of timers) {
    cron.schedule(() => {
      if (!lease.held || running.has(target)) return;
      const run = worker.invoke(target, { data: TICK }).finally(() => running.delete(target));
      running.set(target, run);
    });
  }
  return async () => {
    for (const { cron } of timers) cron.stop();
    await Promise.all(running.values());
    await lease.release();
  };
}

function scheduleOf(target: AppFunction): Cron {
  const schedule = optionOf(target, 'schedule');
  try {
    return new Cron(schedule, { utcOffset: 0, domAndDow: true });
  } catch (cause) {
    throw new Error(
      `The schedule of ${target.name}, "${schedule}", is not valid. ` +
        'Give six fields, seconds first, such as "*/5 * * * * *".',
      { cause },
    );
  }
}
