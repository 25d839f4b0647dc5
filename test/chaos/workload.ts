// A seeded stream of changes: partial updates, deletes, repeats and a few bad values, out of order.
export const MAPPING = `
source: chaos
entityType: sample
table: new_sample
key: new_key
columns:
  new_name: name
  new_notes: notes
  new_count: count
  new_flag: flag
anchor: true
writeBack:
  - eventGrid: {}
`;
export const COLUMNS = {
  name: 'new_name',
  notes: 'new_notes',
  count: 'new_count',
  flag: 'new_flag',
};

export type Random = () => number;

export function seeded(seed: number): Random {
  let state = seed;
  return () => {
    state = (state + 0x9e3779b9) | 0;
    let mixed = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32;
  };
}

export const pick = <T>(random: Random, items: readonly T[]): T =>
  items[Math.floor(random() * items.length)];

export function workload(random: Random, records: number, versions: number) {
  const placed = [];
  for (let record = 0; record < records; record++) {
    for (let version = 1; version <= versions; version++) {
      const change = {
        source: 'chaos',
        entityType: 'sample',
        id: `K${record}`,
        version,
        ...contentOf(random, version),
      };
      // Roughly in order of version, with enough spread that a third arrive late.
      const place = () => version + random() * 4;
      placed.push({ change, place: place() });
      if (random() < 0.05) placed.push({ change, place: place() });
    }
  }
  return placed.sort((a, b) => a.place - b.place).map(({ change }) => change);
}

export function isBad(change: any): boolean {
  return change.data?.count === 'not a number';
}

function contentOf(random: Random, version: number): { operation?: string; data?: any } {
  const kind = random();
  if (kind < 0.08) return { operation: 'delete' };
  if (kind < 0.085) return { data: { count: 'not a number' } };
  const all = {
    name: `name ${version}`,
    notes: random() < 0.2 ? null : `"${version}"\r\n`,
    count: version,
    flag: random() < 0.5,
  };
  return { data: Object.fromEntries(Object.entries(all).filter(() => random() < 0.6)) };
}
