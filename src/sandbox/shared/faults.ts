import { createHash } from 'node:crypto';
import { z } from 'zod';

/** How long a fault lasts. With neither `count` nor `seconds`, until the faults are cleared. */
export const extent = {
  count: z.int().positive().optional(),
  seconds: z.number().positive().optional(),
  probability: z.number().min(0).max(1).optional(),
};

type Fault = z.output<z.ZodObject<typeof extent>> & { kind: string };

export class Faults<Given extends Fault> {
  private active: { fault: Given; left: number; until: number }[] = [];
  private seed = 0;
  private draws = 0;

  constructor(private readonly now: () => number) {}

  add(fault: Given): void {
    const until = this.now() + (fault.seconds ?? Infinity) * 1000;
    this.active.push({ fault, left: fault.count ?? Infinity, until });
  }

  clear(): void {
    this.active = [];
  }

  reseed(seed: number): void {
    this.seed = seed;
    this.draws = 0;
  }

  /** The fault of this kind that strikes now, if any. Striking uses up one of its `count`. */
  strike(kind: Given['kind'], applies: (fault: Given) => boolean = () => true): Given | undefined {
    const hit = this.active.find(
      ({ fault, left, until }) =>
        fault.kind === kind &&
        left > 0 &&
        this.now() < until &&
        applies(fault) &&
        (fault.probability === undefined || this.random() < fault.probability),
    );
    if (hit) hit.left--;
    return hit?.fault;
  }

  private random(): number {
    const digest = createHash('sha256').update(`${this.seed}:${this.draws++}`).digest();
    return digest.readUInt32BE() / 2 ** 32;
  }
}
