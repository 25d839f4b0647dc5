// Takes rows through mapping, ordering and look-ups as a real import would, and stops at the write.
import { findRows, rowId } from '../../dataverse/find.js';
import { describeReference, resolveLookups } from '../../dataverse/lookups.js';
import { SluiceError } from '../../errors.js';
import { allDone, groupBy } from '../../lists.js';
import type { CompiledMapping } from '../../mapping/compile.js';
import { isReference, type Reference } from '../../mapping/row.js';
import type { Item } from '../../queue/item.js';
import type { Services } from '../../services.js';
import type { Stored } from '../../store/documents.js';
import type { Forecast, Import } from '../../store/imports.js';
import { ledgerKey } from '../../store/ledger.js';
import type { ChangeResult } from '../../store/receipts.js';
import { type LedgerRecord, newRecord } from '../../store/record.js';
import { fold } from '../../text.js';
import { mapAll } from '../proposals.js';
import { interpret } from '../interpret.js';
import { plan } from '../order.js';
import { compare } from '../position.js';
import type { MappedWork } from '../progress.js';
import { type Result, type Run, startRun, type Work } from '../run.js';
import { mappingOfFile } from './start.js';

export class DryRun {
  private constructor(
    private readonly services: Services,
    private readonly job: Import,
    private forecast: Forecast,
    /** The ids that earlier rows would have created, and so are updates when they come again. */
    private readonly created: Set<string>,
  ) {}

  static async resume(services: Services, job: Import, forecast: Forecast): Promise<DryRun> {
    const earlier = await services.receipts.results(job.id, 0, job.rows);
    const created = earlier.filter((it) => it.outcome === 'written' && !it.dataverseId);
    return new DryRun(
      services,
      job,
      forecast,
      new Set(created.map((it) => fold(it.recordId ?? ''))),
    );
  }

  /** Stores what each row's outcome would be, and returns the forecast so far. */
  async add(items: Item[]): Promise<Forecast> {
    const run = startRun(this.services);
    const mapping = mappingOfFile(run, this.job);
    const works: Work[] = [];
    const faulty: Result[] = [];
    for (const item of items) {
      for (const it of await interpret(run, item)) {
        if ('verdict' in it) faulty.push(it);
        else works.push(it);
      }
    }
    const { compiled, changes, refused } = await mapAll(run, mapping, works);
    const forecast = { ...this.forecast };
    const results = [...faulty, ...refused].map(refusalOf);
    const lookups = await checkLookups(run, compiled, changes);
    results.push(...lookups.refused.map(refusalOf));
    forecast.awaitingParents += lookups.awaiting;

    let writes = 0;
    for (const { changes, dataverseId, stored } of await findRecords(
      run,
      compiled,
      lookups.passed,
    )) {
      const [{ change }] = changes;
      const { decisions, action } = plan(stored.value ?? newRecord(change), changes, run.now());
      for (const [index, { item, change }] of changes.entries()) {
        const outcome = decisions[index]?.outcome ?? 'superseded';
        results.push({ id: item.id, line: item.line, recordId: change.id, outcome, dataverseId });
      }
      if (!compiled || action.kind === 'none') continue;
      const exists = dataverseId !== undefined || this.created.has(fold(change.id));
      if (!exists) this.created.add(fold(change.id));
      forecast[exists ? 'updates' : 'creates']++;
      writes++;
    }
    forecast.requests += compiled ? requestsFor(run, compiled, writes) : 0;
    await run.receipts.record(results);
    return (this.forecast = forecast);
  }
}

/** Dataverse charges each row of a bulk write, but a query only once. */
function requestsFor(run: Run, { mapping, targets }: CompiledMapping, writes: number): number {
  const writeBacks = mapping.writeBack?.filter((target) => target.dataverse).length ?? 0;
  // For each bulk: finding its rows, finding each kind of parent, and reading the rows back.
  const queries = Math.ceil(writes / run.settings.SLUICE_MAX_BULK_ROWS) * (2 + targets.size);
  return writes * (1 + writeBacks) + queries;
}

/** A parent of the mapping's own table may well be in the same file, so its absence is no refusal. */
async function checkLookups(
  run: Run,
  compiled: CompiledMapping | undefined,
  changes: MappedWork[],
): Promise<{ passed: MappedWork[]; refused: Result[]; awaiting: number }> {
  if (!compiled) return { passed: changes, refused: [], awaiting: 0 };
  const lookupsOf = ({ values }: MappedWork): [string, Reference][] =>
    Object.entries(values).filter((it): it is [string, Reference] => isReference(it[1]));
  const references = changes.flatMap(lookupsOf).map(([, reference]) => reference);
  const idsOf = await resolveLookups(run.dataverse, compiled.targets, references, {
    deadline: run.deadline,
  });
  const checked = { passed: [] as MappedWork[], refused: [] as Result[], awaiting: 0 };
  for (const work of changes) {
    const unresolved = lookupsOf(work).filter(([, it]) => idsOf(it).length !== 1);
    const fault = unresolved.find(
      ([, it]) => it.table !== compiled.table.name || idsOf(it).length > 1,
    );
    if (!fault) {
      checked.passed.push(work);
      if (unresolved.length > 0) checked.awaiting++;
      continue;
    }
    const [column, reference] = fault;
    const parent = describeReference(reference);
    const cause =
      idsOf(reference).length === 0
        ? {
            code: 'lookup-not-found' as const,
            message: `${column}: there is no ${parent}. Import that row too, or correct the value.`,
          }
        : {
            code: 'rejected' as const,
            message: `${column}: there is more than one ${parent}. Look it up by a unique key, or merge the rows.`,
          };
    checked.refused.push({ ...work, verdict: { kind: 'refused', cause: { ...cause, column } } });
  }
  return checked;
}

interface FoundRecord {
  /** In order. */
  changes: [MappedWork, ...MappedWork[]];
  dataverseId?: string;
  stored: Stored<LedgerRecord>;
}

async function findRecords(
  run: Run,
  compiled: CompiledMapping | undefined,
  works: MappedWork[],
): Promise<FoundRecord[]> {
  const keys = works.map(({ key }) => key);
  const found =
    compiled &&
    (await findRows(run.dataverse, compiled.table, keys, [], { deadline: run.deadline }));
  const records = [...groupBy(works, ({ change }) => fold(change.id)).values()].map(
    (changes): FoundRecord => {
      const [row] = found?.withKey(changes[0].key) ?? [];
      return {
        changes: changes.sort((a, b) => compare(a.position, b.position)),
        dataverseId: compiled && row && rowId(compiled.table, row),
        stored: ledgerKey(changes[0].change),
      };
    },
  );
  // The ledger seldom knows a record that has no row, so those are only sampled.
  const groups = groupBy(records, ({ dataverseId }) => !!compiled && !dataverseId);
  await allDone(
    [...groups].map(async ([likelyNew, group]) => {
      const keys = group.map(({ stored }) => stored);
      const seen = await (likelyNew ? run.ledger.readOrAssumeNew(keys) : run.ledger.getAll(keys));
      group.forEach((record, index) => (record.stored = seen[index] ?? record.stored));
    }),
  );
  return records;
}

function refusalOf({ item: { id, line }, change, verdict }: Result): ChangeResult {
  if (verdict.kind !== 'refused') {
    throw new SluiceError('invalid-mapping', 'message' in verdict ? verdict.message : verdict.kind);
  }
  const { code, column, message } = verdict.cause;
  return { id, line, recordId: change?.id, outcome: 'deadLettered', code, column, message };
}
