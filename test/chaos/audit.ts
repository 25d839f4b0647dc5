// Compares what a run left behind with what it should have.
import pLimit from 'p-limit';
import type { Endpoints } from '../../src/sandbox/endpoints.js';
import { dataverseOf } from '../support/dataverse.js';
import { expectedRows } from '../support/model.js';
import { certyo } from './mayhem.js';
import { COLUMNS, isBad } from './workload.js';

export type Get = (path: string) => Promise<any>;

export async function lostChanges(get: Get, receipts: { accepted: number; receiptId: string }[]) {
  const open = await pLimit(4).map(receipts, async ({ accepted, receiptId }) => {
    const { written, duplicate, superseded, deadLettered } = await get(`v1/receipts/${receiptId}`);
    return Math.abs(accepted - written - duplicate - superseded - deadLettered);
  });
  return open.reduce((sum, count) => sum + count, 0);
}

export async function auditRows(endpoints: Endpoints, changes: any[]) {
  const expected = expectedRows(changes.filter((change) => !isBad(change)));
  const rows = await dataverseOf(endpoints).rows('new_samples');
  const actual = new Map(rows.map((row) => [row.new_key?.toLowerCase(), row]));
  const wrong = [];
  for (const id of new Set([...expected.keys(), ...actual.keys()])) {
    const [fields, row] = [expected.get(id), actual.get(id)];
    for (const [field, column] of Object.entries(COLUMNS)) {
      // A yes/no column that was never written holds its default.
      const wanted = fields && (fields[field] ?? (field === 'flag' ? false : null));
      if (row?.[column] !== wanted) wrong.push({ id, column, wanted, found: row?.[column] });
    }
  }
  return { duplicateRows: rows.length - actual.size, wrong };
}

export async function undeservedLetters(get: Get) {
  const letters = [];
  for (let after = ''; after !== null;) {
    const page = await get(`ops/dead-letters?data=true&limit=1000${after && `&after=${after}`}`);
    letters.push(...page.items);
    after = page.next;
  }
  return letters.filter((letter) => !isBad(letter) || letter.code !== 'invalid-value');
}

export async function auditAnchors(endpoints: Endpoints, changes: any[]) {
  const { items } = await certyo(endpoints, 'GET records');
  const anchored = new Set(items.map((item: any) => `${item.recordId} ${item.recordVersion}`));
  const wanted = new Set(
    changes.filter((it) => !isBad(it)).map(({ id, version }) => `${id} ${version}`),
  );
  return {
    missed: [...wanted].filter((version) => !anchored.has(version)),
    twice: items.length - anchored.size,
  };
}

/** The records that are not yet verified, deleted or failed for a bad value. */
export async function unverified(get: Get, ids: string[]) {
  const records = await pLimit(8).map(ids, (id) =>
    get(`v1/records?source=chaos&entityType=sample&id=${id}`),
  );
  return ids.filter(
    (_, index) => !['verified', 'deleted', 'failed'].includes(records[index].state),
  );
}
