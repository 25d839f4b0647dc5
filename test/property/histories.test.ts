// Random histories through the pipeline, against an independent model.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { startApp } from '../support/app.js';
import { expectedRows } from '../support/model.js';
import { SAMPLE } from '../support/samples.js';
import { FAULTS, World } from './world.js';

/** For a longer hunt: HISTORIES=2000 SEED=7. */
const options = {
  numRuns: Number(process.env.HISTORIES ?? 50),
  seed: Number(process.env.SEED ?? 20_260_301),
};
const timeout = 90_000 + options.numRuns * 3000;
const LATE_WRITE_SECONDS = 3600;
const COLUMNS = { name: 'new_name', notes: 'new_notes', count: 'new_count' };

const app = await startApp({
  mappings: { sample: SAMPLE },
  settings: { SLUICE_LATE_WRITE_SECONDS: String(LATE_WRITE_SECONDS) },
});
await app.dataverse.control('PATCH config', { limits: { requests: 1e9 } });
await app.dataverse.fault({ kind: 'plugin', column: 'new_name', equals: 'refused' });

const maybe = <T>(value: fc.Arbitrary<T>, freq = 4) => fc.option(value, { nil: undefined, freq });
const text = fc.constantFrom('a', 'b', 'c', null);
const content = fc.oneof(
  {
    weight: 7,
    arbitrary: fc.record({
      data: fc.record(
        { name: text, notes: text, count: fc.nat(3) },
        { requiredKeys: [], noNullPrototype: true },
      ),
    }),
  },
  { weight: 2, arbitrary: fc.constant({ operation: 'delete' }) },
  { weight: 1, arbitrary: fc.constant({ data: { name: 'refused' } }) },
);
const change = fc
  .tuple(
    fc.record({
      id: fc.constantFrom('k', 'K', 'other'),
      version: maybe(fc.nat(5)),
      modifiedAt: maybe(fc.constantFrom('2020-01-01T00:00:00Z', '2021-01-01T00:00:00Z'), 2),
    }),
    content,
  )
  .map(([position, content]): any => ({ ...position, ...content }));
const history = fc
  .tuple(
    fc.array(change, { minLength: 2, maxLength: 9, size: 'max' }),
    fc.array(fc.nat(), { maxLength: 2 }),
  )
  .map(([changes, repeats]) => [
    ...changes,
    ...repeats.map((index) => changes[index % changes.length]),
  ]);
const batches = (kind: fc.Arbitrary<(typeof FAULTS)[number]>, step: fc.Arbitrary<number>) =>
  fc.array(
    fc.record({
      picks: fc.array(fc.nat(20), { minLength: 1, maxLength: 3 }),
      fault: maybe(fc.record({ kind, step })),
    }),
    { maxLength: 8, size: 'max' },
  );

let runs = 0;
/** Each run has records of its own. */
function named(changes: any[]) {
  const prefix = `run${runs++}-`;
  const own = changes.map((it) => ({
    ...it,
    source: 'test',
    entityType: 'sample',
    id: prefix + it.id,
  }));
  return JSON.parse(JSON.stringify(own)) as any[];
}

async function expectModel(changes: any[]) {
  const expected = expectedRows(changes.filter(({ data }) => data?.name !== 'refused'));
  for (const id of new Set(changes.map(({ id }) => id.toLowerCase()))) {
    const [row, fields] = [
      await app.dataverse.row('new_samples', { new_key: id }),
      expected.get(id),
    ];
    const columns = Object.entries(COLUMNS);
    expect(row && columns.map(([, column]) => row[column]), id).toEqual(
      fields && columns.map(([field]) => fields[field] ?? null),
    );
  }
}

test(
  'whatever fails, rows end as the model says, and every change has one outcome',
  { timeout },
  () =>
    fc.assert(
      fc.asyncProperty(
        history,
        batches(fc.constantFrom(...FAULTS), fc.nat(4)),
        async (given, plan) => {
          const changes = named(given);
          const receiptId = await new World(app, [...plan]).play(changes);
          for (let round = 0; round < 3; round++) {
            await app.verify();
            app.advance(LATE_WRITE_SECONDS * 1000);
          }
          await expectModel(changes);

          const { written, duplicate, superseded, deadLettered } = await app.outcomes(receiptId);
          expect(written + duplicate + superseded + deadLettered).toBe(changes.length);
          for (const { data } of await app.letters({ receiptId, data: 'true' }))
            expect(data).toEqual({ name: 'refused' });
        },
      ),
      options,
    ),
);

test('while hosts only overlap, no column ever goes back to an older version', { timeout }, () =>
  fc.assert(
    fc.asyncProperty(
      fc.shuffledSubarray([1, 2, 3, 4, 5], { minLength: 3 }),
      batches(fc.constant('overtaken'), fc.nat(2)),
      async (versions, plan) => {
        const changes = named(
          versions.map((version) => ({ id: 'k', version, data: { count: version } })),
        );
        const seen: number[] = [];
        const look = async () =>
          void seen.push(
            (await app.dataverse.row('new_samples', { new_key: changes[0].id })).new_count,
          );
        await new World(app, [...plan], look).play(changes);
        expect(seen).toEqual(seen.toSorted());
        await expectModel(changes);
      },
    ),
    { ...options, numRuns: Math.ceil(options.numRuns / 2) },
  ),
);
