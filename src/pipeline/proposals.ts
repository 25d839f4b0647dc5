// Maps one mapping's changes into the values that each proposes for its row.
import { isDeepStrictEqual } from 'node:util';
import { SluiceError } from '../errors.js';
import { stringifyJson } from '../json.js';
import type { CompiledMapping } from '../mapping/compile.js';
import type { Mapping } from '../mapping/load.js';
import { mapChange } from '../mapping/map.js';
import { digest } from '../text.js';
import { compiledFor } from './compiled.js';
import { positionOf } from './history.js';
import type { MappedWork } from './progress.js';
import type { Result, Run, Work } from './run.js';
import { OUT_OF_TIME, verdictOnError } from './verdicts.js';

export interface Mapped {
  compiled?: CompiledMapping;
  changes: MappedWork[];
  refused: (Work & Result)[];
}

/** Throws if the mapping or its metadata cannot be had. Puts off what is not mapped by `until`. */
export async function mapAll(
  run: Run,
  mapping: Mapping,
  works: Work[],
  until = Infinity,
): Promise<Mapped> {
  if (!mapping.table)
    return { changes: works.map((work) => proposalOf(work, {}, {})), refused: [] };
  const cached = await compiledFor(run, mapping);
  const first = await mapWith(run, cached, works, until);
  if (first.refused.length === 0) return first;
  // A choice may have been added, or a column made longer, since the metadata was read.
  const fresh = await compiledFor(run, mapping, run.startedAt);
  if (isDeepStrictEqual([fresh.table, fresh.targets], [cached.table, cached.targets])) return first;
  const second = await mapWith(run, fresh, first.refused, until);
  return { ...second, changes: first.changes.concat(second.changes) };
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
