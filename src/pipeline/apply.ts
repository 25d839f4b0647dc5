// Maps one mapping's changes, and cuts them into slices that keep every connection busy.
import { isDeepStrictEqual } from 'node:util';
import pLimit from 'p-limit';
import { SluiceError } from '../errors.js';
import { stringifyJson } from '../json.js';
import { chunk, groupBy } from '../lists.js';
import type { CompiledMapping } from '../mapping/compile.js';
import type { Mapping } from '../mapping/load.js';
import { mapChange } from '../mapping/map.js';
import { ledgerKey } from '../store/ledger.js';
import { digest } from '../text.js';
import { compiledFor } from './compiled.js';
import { positionOf } from './history.js';
import { compare } from './position.js';
import type { MappedWork } from './progress.js';
import type { Result, Run, Verdict, Work } from './run.js';
import { applySlice, type RecordWork } from './slice.js';
import { STALLS_UNTIL_ALONE, verdictOnError } from './verdicts.js';

/** Below this, a request is mostly overhead, and more of them would not be faster. */
const FEWEST_ROWS = 25;
/** Slices beyond the connections: these talk to the ledger while the others write. */
const SPARE_SLICES = 2;
/** If all took their leases at once, the first write would wait for the last of them. */
const LEASING_SLICES = 2;

export interface Mapped {
  compiled?: CompiledMapping;
  changes: MappedWork[];
  refused: Result[];
}

const OUT_OF_TIME = {
  kind: 'held',
  reason: 'busy',
  message: 'The batch ran out of time.',
  dueAt: 0,
} as const;

/** Throws if the mapping or its metadata cannot be had. What is not mapped `until` then is put off. */
export async function mapAll(
  run: Run,
  mapping: Mapping,
  works: Work[],
  until = Infinity,
): Promise<Mapped> {
  if (!mapping.table)
    return { changes: works.map((work) => proposalOf(work, {}, {})), refused: [] };
  const first = await mapWith(run, await compiledFor(run, mapping), works, until);
  if (first.refused.length === 0) return first;
  // A choice may have been added, or a column made longer, since the metadata was read.
  const fresh = await compiledFor(run, mapping, run.startedAt);
  if (
    isDeepStrictEqual(
      [fresh.table, fresh.targets],
      [first.compiled?.table, first.compiled?.targets],
    )
  )
    return first;
  const second = await mapWith(run, fresh, first.refused as Work[], until);
  return { ...second, changes: first.changes.concat(second.changes) };
}

export async function applyAll(run: Run, { compiled, changes }: Mapped): Promise<Result[]> {
  const keyed = changes.map((change) => ({ change, key: ledgerKey(change.change) }));
  const records = [...groupBy(keyed, ({ key }) => key.row).values()]
    .map((group) => ({
      key: group[0].key,
      changes: group.map(({ change }) => change).sort((a, b) => compare(a.position, b.position)),
    }))
    // Neighbours share a partition, so that a slice takes few transactions.
    .sort((a, b) => (a.key.row < b.key.row ? -1 : 1)) as RecordWork[];

  const { width } = run.dataverse.gate;
  const limit = pLimit(width + SPARE_SLICES);
  const leasing = pLimit(LEASING_SLICES);
  let stopped: Verdict | undefined;
  const apply = async (slice: RecordWork[]): Promise<Result[]> => {
    const all = (verdict: Verdict): Result[] =>
      slice.flatMap((record) => record.changes.map((work) => ({ ...work, verdict })));
    if (run.now() >= run.deadline) return all(OUT_OF_TIME);
    if (stopped) return all(stopped);
    const results = await applySlice(run, compiled, slice, leasing).catch((error: unknown) =>
      all(verdictOnError(error, run.now())),
    );
    // Leasing more records is no use while nothing gets through.
    const verdict = results[0]?.verdict;
    if (
      results.every((it) => it.verdict.kind === 'held' && it.verdict.reason !== 'busy') &&
      stallsOf(slice[0]) === 0
    )
      stopped = verdict;
    return results;
  };
  // Those that stalled before go last, and in ever smaller company, until the cause is alone.
  const slices = [...groupBy(records, stallsOf)]
    .sort(([a], [b]) => a - b)
    .flatMap(([stalls, group]) =>
      chunk(
        group,
        stalls
          ? 8 ** (STALLS_UNTIL_ALONE - stalls)
          : sliceSize(group.length, width, run.settings.SLUICE_MAX_BULK_ROWS),
      ),
    );
  return (await limit.map(slices, apply)).flat();
}

function stallsOf(record?: RecordWork): number {
  return Math.min(record?.changes[0].item.stalls ?? 0, STALLS_UNTIL_ALONE);
}

/** Equal slices, in a multiple of the connections, so that all of them finish together. */
function sliceSize(records: number, width: number, most: number): number {
  const slices = width * Math.ceil(records / (width * most));
  return Math.max(Math.ceil(records / Math.max(slices, 1)), Math.min(FEWEST_ROWS, most));
}

async function mapWith(
  run: Run,
  compiled: CompiledMapping,
  works: Work[],
  until: number,
): Promise<Mapped> {
  const mapped: Mapped = { compiled, changes: [], refused: [] };
  for (const work of works) {
    // Expressions can be slow. One always goes, so that every batch gets somewhere.
    if (work !== works[0] && run.now() > until) {
      mapped.refused.push({ ...work, verdict: OUT_OF_TIME });
      continue;
    }
    try {
      const context = { event: work.event, fromFile: work.item.line !== undefined };
      const { key, values } = await mapChange(compiled, work.change, context);
      mapped.changes.push(proposalOf(work, key, values));
    } catch (error) {
      // Mapping is pure, so whatever it throws would be thrown for this change every time.
      const known =
        error instanceof SluiceError
          ? error
          : new SluiceError('invalid-value', `The change cannot be mapped: ${String(error)}`);
      mapped.refused.push({ ...work, verdict: verdictOnError(known, run.now()) });
    }
  }
  return mapped;
}

function proposalOf(work: Work, key: MappedWork['key'], values: MappedWork['values']): MappedWork {
  const { item, change, event, mapping } = work;
  return {
    item,
    change,
    event,
    mapping,
    key,
    values,
    position: positionOf(item, change),
    operation: change.operation,
    digest: digest(mapping.table ? values : stringifyJson(change.data), 16),
    force: item.force ?? false,
  };
}
