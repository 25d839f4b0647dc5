import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { startApp } from '../support/app.js';
import { runCli } from '../support/stack.js';
import { accounts, changesOf, toolsOf } from './support.js';

const app = await startApp({
  mappings: { customer: accounts('customer', 'anchor: true'), plain: accounts('plain') },
});
const { certyo, settle } = toolsOf(app);
const IDS = Array.from({ length: 7 }, (_, n) => `P${n}`);

// The command talks to the app of this process, two records a page.
const front = createServer(async ({ method, url = '' }, response) => {
  const { status, text } = await app.call(`${method} ${url.slice('/api/'.length)}&limit=2`);
  response.writeHead(status).end(text);
});
await new Promise<void>((resolve) => front.listen(0, '127.0.0.1', resolve));
afterAll(() => front.close().closeAllConnections());
const SLUICE_URL = `http://127.0.0.1:${(front.address() as AddressInfo).port}`;

const command = (...args: string[]) =>
  runCli(['verify', ...args], { env: { SLUICE_URL, SLUICE_OPS_KEY: app.endpoints.opsKey } });
const verify = async (entityType: string, id: string) =>
  (await app.call(`POST ops/verify?source=erp&entityType=${entityType}&id=${id}`)).body.items[0];
const edit = (id: string, columns: object) =>
  app.dataverse.request(`PATCH accounts(accountnumber='${id}')`, columns);

beforeAll(async () => {
  await app.send(IDS.map((id) => changesOf('plain')(id, 1, { name: 'Contoso', city: 'Oslo' })));
  await app.send(['A1', 'A2'].map((id) => changesOf('customer')(id, 1)));
  await settle();
});

it('passes all of a mapping, page by page, without Certyo', async () => {
  await certyo('DELETE stats');
  const { code, stdout } = await command('ERP', 'plain', '--json');
  expect(JSON.parse(stdout)).toEqual({
    checked: 7,
    rows: { matches: 7 },
    anchors: {},
    problems: [],
  });
  expect(code).toBe(0);
  expect((await certyo('GET stats')).requests).toBe(0);
});

it('names each row and column that differs, and keeps the state up to date', async () => {
  await edit('P1', { name: 'Edited\u202e', address1_city: null });
  await app.dataverse.request(`DELETE accounts(accountnumber='P2')`);
  const { code, stdout } = await command('erp', 'plain');
  expect(stdout).toContain(
    'P1\n  name is "Edited\\u202e", not "Contoso"\n  address1_city is empty, not "Oslo"\n',
  );
  expect(stdout).toContain('P2\n  The row is gone.');
  expect(stdout).toContain('5 as written');
  expect(code).toBe(1);
  const record = () => app.record('erp', 'plain', 'P1');
  expect(await record()).toMatchObject({
    state: 'drifted',
    driftedColumns: ['name', 'address1_city'],
  });

  await edit('P1', { name: 'Contoso' });
  await verify('plain', 'P1');
  expect((await record()).driftedColumns).toEqual(['address1_city']);
  await edit('P1', { address1_city: 'Oslo' });
  expect(await verify('plain', 'p1')).toEqual({ id: 'P1', version: '1', row: 'matches' });
  expect((await record()).state).toBe('verified');
});

it('asks Certyo again, and so finds what was altered after it was anchored', async () => {
  expect(await verify('customer', 'A1')).toMatchObject({ row: 'matches', anchor: 'anchored' });
  await certyo('POST tamper', { recordId: 'A1' });
  const { code, stdout } = await command('erp', 'customer');
  expect(stdout).toMatch(/^A1\n {2}Anchor: mismatch\. Certyo anchored the hash/);
  expect(code).toBe(1);
  expect((await app.record('erp', 'customer', 'A1')).anchor.state).toBe('mismatch');
});

it('neither passes nor accuses a record while Certyo is down', async () => {
  await certyo('POST faults', { kind: 'outage' });
  const { code, stdout } = await command('erp', 'customer', 'A2');
  await certyo('DELETE faults');
  expect(stdout).toContain('Anchor: unknown. Certyo is down');
  expect(code).toBe(3);
  expect((await app.record('erp', 'customer', 'A2')).anchor.state).toBe('anchored');
});

it.each([
  ['entityType=nope', 404, 'Those that load: erp customer, erp plain'],
  ['entityType=plain&id=nope', 404, 'No change to "nope" has been written'],
  ["entityType=plain&after=0'", 400, 'must be the `next` of the page before'],
])('refuses %s', async (query, status, detail) => {
  const { body } = await app.call(`POST ops/verify?source=erp&${query}`);
  expect(body).toMatchObject({ status, detail: expect.stringContaining(detail) });
});
