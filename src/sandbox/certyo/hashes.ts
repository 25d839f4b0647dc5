import { createHash } from 'node:crypto';
import { canonical, type Source } from './source.js';
import type { Switches } from './switches.js';

export interface Identity {
  database: string;
  collection: string;
  recordId: string;
}

export interface MerkleStep {
  side: 'left' | 'right';
  hash: string;
}

export function sha256(data: string | Buffer): string {
  return createHash('sha256').update(data).digest('hex');
}

function identityText({ database, collection, recordId }: Identity): string {
  return JSON.stringify([database, collection, recordId]);
}

export function hashPayload(hashing: Switches['hashing'], id: Identity, payload: Source): string {
  if (hashing === 'raw') return sha256(payload.text);
  return sha256((hashing === 'with-ids' ? identityText(id) : '') + canonical(payload));
}

/** A parent is the SHA-256 of its children's bytes; a node with no sibling moves up unchanged. */
export class MerkleTree {
  readonly root: string;
  private readonly levels: string[][] = [];

  constructor(leaves: string[]) {
    let level = leaves;
    while (level.length > 1) {
      this.levels.push(level);
      level = level.flatMap((left, at, nodes) => {
        const right = nodes[at + 1];
        return at % 2 ? [] : [right ? parent(left, right) : left];
      });
    }
    this.root = level[0] ?? sha256('');
  }

  path(leaf: number): MerkleStep[] {
    return this.levels.flatMap((level, height): MerkleStep[] => {
      const at = leaf >> height;
      const hash = level[at ^ 1];
      return hash ? [{ side: at % 2 ? 'left' : 'right', hash }] : [];
    });
  }
}

export function rootFrom(leaf: string, path: MerkleStep[]): string {
  return path.reduce(
    (node, { side, hash }) => (side === 'left' ? parent(hash, node) : parent(node, hash)),
    leaf,
  );
}

function parent(left: string, right: string): string {
  return sha256(Buffer.from(left + right, 'hex'));
}
