import { EventGridPublisherClient } from '@azure/eventgrid';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startEventGrid } from '../../src/sandbox/eventgrid/server.js';
import { tempDir } from '../support/stack.js';

const dataDir = tempDir();
const authorization = 'Bearer sandbox-token';
const event = { specversion: '1.0', id: '1', source: '/sluice', type: 'Test' };
let topic;

beforeAll(async () => void (topic = await startEventGrid({ port: 0, dataDir })));
afterAll(() => topic.close());

const listed = async () => (await fetch(topic.url, { headers: { authorization } })).text();
async function publish(body, { query = '?api-version=2018-01-01', ...headers } = {}) {
  const response = await fetch(topic.url + query, {
    method: 'POST',
    headers: { authorization, 'content-type': 'application/cloudevents+json', ...headers },
    body: typeof body === 'string' ? body : JSON.stringify(body),
  });
  return response.status;
}

test('takes a batch from the real client', async () => {
  // The client sends no bearer token over http, so the header is added to the call.
  const options = { allowInsecureConnection: true };
  const client = new EventGridPublisherClient(topic.url, 'CloudEvent', { key: 'unused' }, options);
  await client.send(
    [1, 2].map((n) => ({ type: 'Real', source: '/erp', data: { n } })),
    { requestOptions: { customHeaders: { authorization } } },
  );
  const real = JSON.parse(await listed()).filter(({ type }) => type === 'Real');
  expect(real.map(({ data }) => data.n)).toEqual([1, 2]);
});

test.each([
  ['no token', 401, event, { authorization: '' }],
  ['no api-version', 400, event, { query: '' }],
  ['plain JSON', 400, event, { 'content-type': 'application/json' }],
  ['an array sent as one event', 400, [event], {}],
  ['no id', 400, { ...event, id: undefined }, {}],
  ['a source that is no URI', 400, { ...event, source: 'a b' }, {}],
  ['an upper-case extension', 400, { ...event, recordId: 'x' }, {}],
  ['two kinds of data', 400, { ...event, data: 1, data_base64: 'AA==' }, {}],
  ['more than 1 MB', 413, { ...event, data: 'x'.repeat(2 ** 20) }, {}],
])('refuses %s', async (_, status, body, options) => {
  const before = await listed();
  expect(await publish(body, options)).toBe(status);
  expect(await listed()).toBe(before);
});

test('is down for as long as an injected outage lasts', async () => {
  const fault = { method: 'POST', headers: { authorization }, body: '{"kind":"outage","count":1}' };
  await fetch(new URL('/_sandbox/faults', topic.url), fault);
  expect([await publish(event), await publish(event)]).toEqual([503, 200]);
});

test('keeps events, with every digit, through a restart', async () => {
  await publish(JSON.stringify(event).replace('}', ',\n"data":9007199254740993}'));
  await topic.close();
  topic = await startEventGrid({ port: 0, dataDir });
  expect(await listed()).toContain('9007199254740993');
});
