// Resolve, then write by GUID.
import { randomUUID } from 'node:crypto';
import type { JsonObject } from '../json.js';
import { isReference, type Key, type Reference, type Value } from '../mapping/row.js';
import { asWholesale, type Failure, type Operation, sendOperations, type Target } from './bulk.js';
import type { Call } from './client.js';
import { DataverseError } from './errors.js';
import { columnOf, findRows, rowId } from './find.js';
import { resolveLookups } from './lookups.js';
import type { Table } from './table.js';
import { toWire } from './wire.js';

export interface RowWrite {
  key: Key;
  /** Left out for a delete. */
  values?: Record<string, Value>;
  /** What else the row is known to hold, in case it has to be created anew. */
  known?: Record<string, Value>;
  /** Columns to empty if the row exists; a new row gets Dataverse's defaults instead. */
  blanks?: Record<string, Value>;
}

export type RowResult =
  /** `targets` has the GUID of each lookup that was set. */
  | { kind: 'done'; id?: string; targets: Record<string, string> }
  | { kind: 'no-parent' | 'many-parents'; column: string; reference: Reference }
  /** With `created`, the row was made, and only the update that had to follow failed. */
  | ({ kind: 'failed'; created?: boolean } & Failure);

export interface WriteTarget extends Target {
  /** The tables that its lookups lead to. */
  parents: Map<string, Table>;
}

interface Step {
  write: RowWrite;
  first: Operation;
  /** What a create cannot carry, such as an inactive state. */
  second?: Operation;
  targets: Record<string, string>;
}

/** Never throws for a failure of Dataverse: every write gets a result. */
export async function writeRows(
  target: WriteTarget,
  writes: RowWrite[],
  call: Call,
): Promise<Map<RowWrite, RowResult>> {
  const results = new Map<RowWrite, RowResult>();
  for (let rest = writes, pass = 0; rest.length > 0; pass++) {
    try {
      await writeOnce(target, rest, call, results);
    } catch (error) {
      if (!(error instanceof DataverseError)) throw error;
      // Only reads throw, and a read that went unanswered changed nothing.
      const { fault, message, code, statusCode, retryAfterMs } = asWholesale(error);
      const failed = new DataverseError(fault, message, { code, statusCode, retryAfterMs });
      for (const write of rest) results.set(write, { kind: 'failed', error: failed });
      break;
    }
    const progressed = rest.some((write) => results.get(write)?.kind === 'done');
    rest = rest.filter((write) => {
      const result = results.get(write);
      // Its parent may be among the rows that were just written.
      if (result?.kind === 'no-parent')
        return progressed && result.reference.table === target.table.name;
      // Someone else created or deleted the row between the look and the write.
      return (
        pass === 0 &&
        result?.kind === 'failed' &&
        ['duplicate', 'missing'].includes(result.error.fault)
      );
    });
  }
  return results;
}

async function writeOnce(
  target: WriteTarget,
  writes: RowWrite[],
  call: Call,
  results: Map<RowWrite, RowResult>,
): Promise<void> {
  const { client, table, parents } = target;
  const found = await findRows(
    client,
    table,
    writes.map(({ key }) => key),
    [],
    call,
  );
  const plans = writes.map((write) => {
    const [row] = found.withKey(write.key);
    const values = write.values && { ...(row ? write.blanks : write.known), ...write.values };
    return { write, id: row && rowId(table, row), values };
  });
  const references = plans.flatMap(({ values }) => Object.values(values ?? {}).filter(isReference));
  const idsOf = await resolveLookups(client, parents, references, call);

  const steps: Step[] = [];
  for (const { write, id, values } of plans) {
    const step = values ? upsertStep(target, write, id, values, idsOf) : deleteStep(write, id);
    if ('kind' in step) results.set(write, step);
    else steps.push(step);
  }
  const failures = await sendOperations(
    target,
    steps.map(({ first }) => first),
    call,
  );
  const seconds = steps.flatMap(({ first, second }) =>
    second && !failures.has(first) ? [second] : [],
  );
  const laterFailures = await sendOperations(target, seconds, call);
  for (const { write, first, second, targets } of steps) {
    const failure = failures.get(first) ?? (second && laterFailures.get(second));
    const id = first.kind === 'delete' ? undefined : first.id;
    results.set(
      write,
      failure
        ? { kind: 'failed', created: !failures.has(first), ...failure }
        : { kind: 'done', id, targets },
    );
  }
}

function deleteStep(write: RowWrite, id?: string): Step | RowResult {
  if (!id) return { kind: 'done', targets: {} };
  return { write, first: { kind: 'delete', id, body: {} }, targets: {} };
}

function upsertStep(
  { table, parents }: WriteTarget,
  write: RowWrite,
  existing: string | undefined,
  values: Record<string, Value>,
  idsOf: (reference: Reference) => string[],
): Step | RowResult {
  const now: JsonObject = {};
  const later: JsonObject = {};
  const targets: Record<string, string> = {};
  const { [table.primaryId]: givenId, ...key } = write.key;
  const active = Object.entries(values).every(
    ([name, value]) => columnOf(table, name).type !== 'state' || value === 0,
  );
  for (const [name, value] of Object.entries(existing ? values : { ...key, ...values })) {
    const column = columnOf(table, name);
    // A new row is active; it cannot be told so, nor be given the status of another state.
    if (!existing && column.type === 'state' && active) continue;
    if (existing && !column.updatable) continue;
    const waits = !column.creatable || (column.type === 'status' && !active);
    const body = !existing && waits ? later : now;
    if (column.type !== 'lookup' && !isReference(value)) {
      body[name] = toWire(column, value);
    } else if (column.type === 'lookup' && isReference(value)) {
      const [id, another] = idsOf(value);
      const navigation = column.targets.find((it) => it.table === value.table)?.navigation;
      if (id && !another) {
        body[`${navigation}@odata.bind`] = `/${parents.get(value.table)?.entitySet}(${id})`;
        targets[name] = id;
      } else if (write.values?.[name] === value) {
        return { kind: another ? 'many-parents' : 'no-parent', column: name, reference: value };
      }
    } else if (column.type === 'lookup' && existing) {
      for (const { navigation } of column.targets) body[`${navigation}@odata.bind`] = null;
    }
  }
  if (existing && Object.keys(now).length === 0) return { kind: 'done', id: existing, targets };
  const id = existing ?? givenId?.toString() ?? sequentialGuid();
  return {
    write,
    first: { kind: existing ? 'update' : 'create', id, body: now },
    second: Object.keys(later).length > 0 ? { kind: 'update', id, body: later } : undefined,
    targets,
  };
}

/**
 * New rows get their ids here, because CreateMultiple does not promise to return them in order.
 * SQL Server sorts GUIDs by their last six bytes, so the time goes there and the index stays dense.
 */
function sequentialGuid(): string {
  return randomUUID().slice(0, 24) + Date.now().toString(16).padStart(12, '0');
}
