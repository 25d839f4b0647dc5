// Where the line between an outage and a bad change is thin.
import { afterEach, expect, test, vi } from 'vitest';
import { startApp } from '../support/app.js';
import { CUSTOMER, customer, many, SAMPLE, sample } from '../support/samples.js';

const app = await startApp({ mappings: { customer: CUSTOMER, sample: SAMPLE } });
const { dataverse } = app;

/** As a gateway in front of Dataverse would, for the requests that `matches` picks. */
function answerWith(status: number, matches: (url: string, body: string) => boolean) {
  const real = fetch;
  vi.spyOn(globalThis, 'fetch').mockImplementation(async (url, init) =>
    matches(String(url), String(init?.body)) ? new Response('<html>', { status }) : real(url, init),
  );
}

/** Works the queue for some rounds, far apart, with other changes flowing meanwhile. */
async function carryOn(rounds: number, traffic: (round: number) => object) {
  for (let round = 0; round < rounds; round++) {
    await app.post(traffic(round));
    await app.deliver();
    app.advance(20_000);
  }
}

afterEach(async () => {
  vi.restoreAllMocks();
  await dataverse.clearFaults();
});

test('a row that breaks every request it is in ends up failing alone', async () => {
  answerWith(500, (_, body) => body.includes('poison'));
  const receipt = await app.post(
    many(30, (index) => customer(`P${index}`, { name: index === 7 ? 'poison' : 'fine' })),
  );
  await carryOn(10, (round) => customer(`traffic${round}`, { name: 'x' }));
  expect(await app.outcomes(receipt)).toMatchObject({
    written: 29,
    causes: [{ code: 'retries-exhausted', count: 1 }],
  });
});

test('while every write gets a 500, no change is blamed', async () => {
  answerWith(500, (url) => url.includes('Multiple'));
  const receipt = await app.post(customer('down', { name: 'x' }));
  await carryOn(6, (round) => sample(`idle${round}`, undefined, { operation: 'delete' }));
  vi.restoreAllMocks();
  await app.drain();
  expect(await app.outcomes(receipt)).toMatchObject({ written: 1 });
});

test('an outage that looks like a bad row is not probed row by row', async () => {
  let refused = 0;
  answerWith(500, (url) => url.includes('Multiple') && ++refused > 0);
  const receipt = await app.post(many(600, (index) => customer(`B${index}`, { name: 'x' })));
  await app.deliver();
  app.advance(20_000);
  await app.deliver();
  // Six rounds, each of eight slices and the five that were under way.
  expect(refused).toBeLessThanOrEqual(6 * 13);
  vi.restoreAllMocks();
  await app.drain();
  expect(await app.outcomes(receipt)).toMatchObject({ written: 600 });
});

test("a child is not blamed for the time that its parent's mapping is broken", async () => {
  app.setMapping('customer', 'source: test\nentityType: customer\ntabel: account');
  app.advance(2000);
  const receipt = await app.post([
    customer('parent', { name: 'x' }),
    sample('child', { customer: 'parent' }),
  ]);
  for (let round = 0; round < 18; round++) {
    await app.deliver();
    app.advance(6000);
  }
  app.setMapping('customer', CUSTOMER);
  await app.drain();
  expect(await app.outcomes(receipt)).toMatchObject({ written: 2 });
});

test('rows whose reading always fails do not stop the checks behind them', async () => {
  await app.verify();
  await app.send(sample('unreadable', { name: 'x' }));
  await app.send(customer('readable', { name: 'x' }));
  answerWith(500, (url) => url.includes('new_samples'));
  for (let round = 0; round < 2; round++) {
    await app.verify();
    app.advance(5000);
  }
  expect((await app.record('test', 'customer', 'readable')).state).toBe('verified');
  expect((await app.record('test', 'sample', 'unreadable')).state).toBe('written');
});

test('a new row that may not be made inactive is a dead letter that says the row exists', async () => {
  await dataverse.fault({ kind: 'plugin', column: 'statecode', equals: 1 });
  await app.send(sample('half', { name: 'x', state: 'Inactive' }));
  expect((await app.letters({ recordId: 'half' }))[0].message).toContain('The row exists');
});

test('a delete and a newer change in one batch make a new row, as they would apart', async () => {
  await app.send(customer('anew', { name: 'one' }, { version: 1 }));
  await dataverse.request("PATCH accounts(accountnumber='anew')", { fax: '555' });
  await app.send([
    customer('anew', undefined, { version: 2, operation: 'delete' }),
    customer('anew', { notes: 'three' }, { version: 3 }),
  ]);
  expect(await dataverse.row('accounts', { accountnumber: 'anew' })).toMatchObject({
    name: null,
    fax: null,
    description: 'three',
  });
});

test('a message that an earlier release could not read is read again on replay', async () => {
  const bytes = Buffer.from(JSON.stringify(customer('reread', { name: 'x' }))).toString('base64');
  const refusal = { code: 'unreadable' as const, message: 'Unknown to an earlier release.' };
  await app.services.queue.send([{ id: '0mxx7mhtc-000000000000-000000', bytes, refusal }]);
  await app.drain();
  await app.call('POST ops/dead-letters/replay', { filter: { code: 'unreadable' } });
  await app.drain();
  expect(await dataverse.row('accounts', { accountnumber: 'reread' })).toBeDefined();
});
