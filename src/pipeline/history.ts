import type { Change } from '../intake/change.js';
import { groupBy } from '../lists.js';
import type { Item } from '../queue/item.js';
import { ledgerKey } from '../store/ledger.js';
import { type ChangeEntry, newRecord, type Position, withHistory } from '../store/record.js';
import type { Result, Run, Verdict } from './run.js';

export function positionOf({ id }: Item, { version, modifiedAt }: Change): Position {
  return { change: id, version, modifiedAt };
}

export function entryOf(
  item: Item,
  change: Change,
  verdict: Verdict,
  at: number,
  digest?: string,
): ChangeEntry {
  const { version, modifiedAt, operation } = change;
  if (verdict.kind === 'settled') {
    return { change: item.id, version, modifiedAt, at, event: verdict.outcome, operation, digest };
  }
  const entry = { change: item.id, version, modifiedAt, at, operation };
  if (verdict.kind === 'refused')
    return { ...entry, event: 'deadLettered', code: verdict.cause.code };
  return { ...entry, event: 'retrying', reason: verdict.reason };
}

/** Tells records of the changes that were refused before they got as far as the ledger. */
export async function noteRefusals(run: Run, results: Result[]): Promise<void> {
  const entries = results.flatMap(({ item, change, verdict }) =>
    change && verdict.kind === 'refused'
      ? [{ change, key: ledgerKey(change), entry: entryOf(item, change, verdict, run.now()) }]
      : [],
  );
  if (entries.length === 0) return;
  const records = [...groupBy(entries, ({ key }) => key.row).values()];
  const seen = await run.ledger.readOrAssumeNew(records.map(([{ key }]) => key));
  await run.ledger.update(seen, (record, index) => {
    const group = records[index];
    return (
      group &&
      withHistory(
        record ?? newRecord(group[0].change),
        group.map(({ entry }) => entry),
      )
    );
  });
}
