// POST /records and POST /records/bulk.
import { z } from 'zod';
import { parse, Refusal, type Reply } from '../shared/http.js';
import { hashPayload } from './hashes.js';
import { hashText, requireTenant, timeText } from './shapes.js';
import type { Source } from './source.js';
import { type Store, type Stored, type Submission, TENANT_ID } from './store.js';
import type { Switches } from './switches.js';

const MAX_BULK = 1000;

const filled = z.string().regex(/\S/, 'Must not be blank');
export const identitySchema = z.object({
  tenantId: filled,
  database: filled,
  collection: filled,
  recordId: filled,
});
const recordSchema = identitySchema.extend({
  clientId: z.string().optional(),
  recordVersion: z.string().default('1'),
  operationType: z.enum(['insert', 'update', 'delete', 'upsert']).default('upsert'),
  sourceTimestamp: z.iso.datetime({ offset: true, local: true }).optional(),
  idempotencyKey: z.string().optional(),
});

/** Says whether an injected fault rejects the record with this text. */
type Rejects = (recordText: string) => boolean;
type Row = { index: number; recordId: unknown } & ({ recordHash: string } | { error: string });

interface Receipt {
  recordId: string;
  recordHash: string;
  tenantId: string;
  acceptedAt: string;
  idempotencyReplayed: boolean;
}

export function ingestOne(store: Store, body: Source, rejects: Rejects): Reply {
  const receipt = submit(store, validate(store, body, rejects), true);
  const status = receipt.idempotencyReplayed ? Number(store.config.switches.replayStatus) : 202;
  return { status, body: receipt };
}

export function ingestBulk(store: Store, body: Source, rejects: Rejects): Reply {
  const { switches } = store.config;
  const wrapped = switches.bulkBody === 'wrapped';
  const records = (wrapped ? body.members?.get('records') : body)?.items;
  if (!records?.length || records.length > MAX_BULK) {
    const form = wrapped ? '{tenantId, records}' : 'an array';
    throw new Refusal(400, 'BadRequest', `The body must be ${form}, of 1 to ${MAX_BULK} records.`);
  }
  if (wrapped) requireTenant(member(body, 'tenantId'));

  const checked = records.map((record) => attempt(() => validate(store, record, rejects)));
  const invalid = checked.find((result) => result instanceof Refusal);
  if (invalid && switches.bulkInvalid === 'whole-request') throw invalid;

  const honoursKeys = switches.bulkIdempotency === 'honoured';
  const rows = checked.map((valid, index): Row => {
    const result =
      valid instanceof Refusal ? valid : attempt(() => submit(store, valid, honoursKeys));
    return result instanceof Refusal
      ? { index, recordId: member(records[index], 'recordId'), error: result.message }
      : { index, ...result };
  });
  return { status: 202, body: bulkBody(switches.bulkReply, rows) };
}

function validate(store: Store, record: Source, rejects: Rejects): Submission {
  const { tenantId, sourceTimestamp, ...fields } = parse(recordSchema, record.text);
  requireTenant(tenantId);
  const payload = record.members?.get('recordPayload');
  if (!payload?.members) throw new Refusal(400, 'BadRequest', 'recordPayload must be an object.');
  if (rejects(record.text)) throw new Refusal(400, 'BadRequest', 'Injected rejection.');
  const { hashing } = store.config.switches;
  const acceptedAt = store.now();
  return {
    ...fields,
    sourceTimestamp: sourceTimestamp ?? new Date(acceptedAt).toISOString(),
    payloadText: payload.text,
    hashing,
    hash: hashPayload(hashing, fields, payload),
    acceptedAt,
  };
}

function submit(store: Store, submission: Submission, honoursKey: boolean): Receipt {
  const { switches } = store.config;
  const key = honoursKey ? submission.idempotencyKey : undefined;
  const first = key ? store.underKey(key) : undefined;
  if (!first) {
    // A route that ignores keys does not remember them either.
    const ignoredKey = honoursKey ? undefined : true;
    return receiptOf(switches, store.accept({ ...submission, ignoredKey }), false);
  }
  if (switches.keyConflict === '409' && first.payloadText !== submission.payloadText) {
    throw new Refusal(409, 'Conflict', 'The idempotency key was used for another payload.');
  }
  store.write({ type: 'replay', index: first.index });
  return receiptOf(switches, first, true);
}

function receiptOf(switches: Switches, record: Stored, idempotencyReplayed: boolean): Receipt {
  return {
    recordId: record.recordId,
    recordHash: hashText(switches, record.batch.leaves[record.leaf] ?? record.hash),
    tenantId: TENANT_ID,
    acceptedAt: timeText(switches, record.acceptedAt),
    idempotencyReplayed,
  };
}

function bulkBody(form: Switches['bulkReply'], rows: Row[]): unknown {
  const accepted = rows.filter((row) => 'recordHash' in row);
  const rejected = rows.filter((row) => 'error' in row);
  const counts = { accepted: accepted.length, rejected: rejected.length };
  const unnumbered = rows.map((row) => ({ ...row, index: undefined }));
  switch (form) {
    case 'results':
      return { ...counts, results: rows };
    case 'items':
      return { items: unnumbered.toReversed() };
    case 'array':
      return unnumbered;
    case 'split':
      return { accepted, rejected };
    case 'counts':
      return counts;
    case 'unintelligible':
      return 'Queued.';
  }
}

function member(source: Source | undefined, name: string): unknown {
  return JSON.parse(source?.members?.get(name)?.text ?? 'null');
}

/** A record's own fault is returned; the wrong tenant fails the whole request. */
function attempt<T>(action: () => T): T | Refusal {
  try {
    return action();
  } catch (error) {
    if (error instanceof Refusal && error.status !== 403) return error;
    throw error;
  }
}
