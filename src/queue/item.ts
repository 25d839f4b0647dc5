import { z } from 'zod';
import { DEAD_LETTER_CODES } from '../errors.js';
import type { Json } from '../json.js';
import { CHANGE_ID } from './ids.js';

const itemSchema = z.object({
  id: z.string().regex(CHANGE_ID),
  /** The change or event, as it was received. */
  body: z.custom<Json>().optional(),
  /** In place of `body`, when there is no JSON to be had: the exact bytes, in base64. */
  bytes: z.string().optional(),
  /** Decided before it was queued; all that is left to do is to store the dead letter. */
  refusal: z.object({ code: z.enum(DEAD_LETTER_CODES), message: z.string() }).optional(),
  /** The mapping that it is for, when the body does not say or several want it. */
  target: z.object({ source: z.string(), entityType: z.string() }).optional(),
  /** Someone holds the receipt, and may ask for the outcome. */
  tracked: z.boolean().optional(),
  force: z.boolean().optional(),
  /** Its line, when it comes from a file. */
  line: z.number().optional(),
  correlationId: z.guid().optional(),
  /** Failed tries that were the change's own fault. */
  attempts: z.number().optional(),
  /** Times that it was held back through no fault of its own. */
  holds: z.number().optional(),
  /** Times that a request with it timed out or broke, which one row can cause; and the last. */
  stalls: z.number().optional(),
  stalledAt: z.number().optional(),
  /** Time spent waiting for a parent row. Outages and backlogs do not count. */
  waitedMs: z.number().optional(),
  /** How often its dead letter has been replayed. */
  replays: z.number().optional(),
  /** An operator replaced `body.data`. */
  edited: z.boolean().optional(),
  /** The broker gave up on it once already. */
  redriven: z.boolean().optional(),
});

/** A change or event on its way, with all that must survive a retry or a replay. */
export type Item = z.infer<typeof itemSchema>;

export const QUEUE_FORMAT = 1;

/** Sluice's own queue message: several items, or the name of a blob that holds such a message. */
export const envelopeSchema = z.union([
  z.object({ sluice: z.literal(QUEUE_FORMAT), items: z.array(itemSchema) }),
  z.object({ sluice: z.literal(QUEUE_FORMAT), blob: z.string().regex(/^messages\/[\da-z-]+$/) }),
]);
