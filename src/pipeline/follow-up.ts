import type { Services } from '../services.js';
import type { DeadLetter } from '../store/dead-letters.js';
import type { LedgerRecord } from '../store/record.js';
import type { Comparison } from './compare.js';
import type { Result, Run } from './run.js';

/** Called at least once for every change that has reached its outcome, redeliveries included. */
export const afterChanges: (run: Run, results: Result[]) => Promise<void> = () => Promise.resolve();

/** Called at least once for every record that has become verified or drifted. */
export const afterChecks: (
  run: Run,
  checked: { record: LedgerRecord; comparison: Comparison }[],
) => Promise<void> = () => Promise.resolve();

/** Called at least once for every replay of an `anchor-rejected` letter. */
export const resubmit: (services: Services, letters: DeadLetter[]) => Promise<void> = () =>
  Promise.resolve();
