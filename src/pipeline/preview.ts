import { SluiceError } from '../errors.js';
import type { MappedRow } from '../mapping/row.js';
import type { Item } from '../queue/item.js';
import type { Services } from '../services.js';
import type { Cause } from '../store/dead-letters.js';
import { SECOND } from '../time.js';
import { mapAll } from './proposals.js';
import { interpret } from './interpret.js';
import { type Result, startRun } from './run.js';

export interface Preview {
  rows: (MappedRow & { table?: string; operation: 'upsert' | 'delete' })[];
  refusal?: Cause;
}

/** What an item would write, as far as that can be told without writing. */
export async function preview(services: Services, item: Item): Promise<Preview> {
  const run = { ...startRun(services), deadline: services.now() + 10 * SECOND };
  const rows: Preview['rows'] = [];
  const failures: Result[] = [];
  for (const subject of await interpret(run, item)) {
    if ('verdict' in subject) {
      failures.push(subject);
      continue;
    }
    const { changes, refused } = await mapAll(run, subject.mapping, [subject]);
    failures.push(...refused);
    for (const { mapping, operation, key, values } of changes) {
      rows.push({ table: mapping.table, operation, key, values });
    }
  }
  const verdict = failures[0]?.verdict;
  if (verdict?.kind === 'held') throw new SluiceError('unavailable', verdict.message);
  return { rows, refusal: verdict?.kind === 'refused' ? verdict.cause : undefined };
}
