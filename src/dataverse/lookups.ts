import { quote } from '../errors.js';
import { allDone, groupBy } from '../lists.js';
import type { Reference } from '../mapping/row.js';
import type { Call, DataverseClient } from './client.js';
import { DataverseError } from './errors.js';
import { findRows, rowId } from './find.js';
import type { Table } from './table.js';

/** Finds the rows that lookups point at. The result gives each reference's GUIDs: one, with luck. */
export async function resolveLookups(
  client: DataverseClient,
  tables: Map<string, Table>,
  references: Reference[],
  call: Call,
): Promise<(reference: Reference) => string[]> {
  const kinds = groupBy(references, ({ table, key }) => `${table} ${Object.keys(key).join()}`);
  const ids = new Map<Reference, string[]>();
  await allDone(
    [...kinds.values()].map(async (group) => {
      const table = tables.get(group[0].table);
      if (!table)
        throw new DataverseError('configuration', `No lookup leads to ${group[0].table}.`);
      const found = await findRows(
        client,
        table,
        group.map(({ key }) => key),
        [],
        call,
      );
      for (const reference of group) {
        ids.set(
          reference,
          found.likeKey(reference.key).map((row) => rowId(table, row)),
        );
      }
    }),
  );
  return (reference) => ids.get(reference) ?? [];
}

export function describeReference({ table, key }: Reference): string {
  const parts = Object.entries(key).map(([column, value]) => `${column} ${quote(String(value))}`);
  return `${table} with ${parts.join(' and ')}`;
}
