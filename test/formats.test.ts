// What a release stored must open in every later one. A fixture is never edited: when a format
// changes, add another beside it.
import { readdirSync, readFileSync } from 'node:fs';
import { TableClient } from '@azure/data-tables';
import { describe, expect, test } from 'vitest';
import { submitAnchors } from '../src/pipeline/anchor/submit.js';
import { startApp } from './support/app.js';

describe.each(readdirSync('test/fixtures').filter((name) => name.startsWith('stored-')))(
  '%s',
  async (name) => {
    const stored = JSON.parse(readFileSync(`test/fixtures/${name}`, 'utf8'));
    const app = await startApp({ mappings: stored.mappings });
    const environment = await app.services.environment();
    for (const [table, entities] of Object.entries<any[]>(stored.tables)) {
      const client = TableClient.fromConnectionString(
        app.endpoints.storage,
        table.replace('<org>', environment),
        { allowInsecureConnection: true },
      );
      await client.createTable();
      for (const entity of entities) await client.createEntity(entity);
    }
    for (const row of stored.accounts) await app.dataverse.request('POST accounts', row);

    test('every answer of the API is still given', async () => {
      for (const [route, answer] of Object.entries<object>(stored.answers)) {
        expect((await app.call(`GET ${route}`)).body, route).toMatchObject(answer);
      }
    });

    test('the work that was due is done', async () => {
      await app.verify();
      await app.run(submitAnchors);
      expect(await app.record('test', 'customer', 'unchecked')).toMatchObject({
        state: 'verified',
        anchor: { state: 'submitted' },
      });
    });

    test('the messages on the queue are written, in order with the ledger', async () => {
      const messages = stored.messages.map((body: string) => ({ body: Buffer.from(body) }));
      await app.bus.createSender(app.endpoints.queue).sendMessages(messages);
      await app.drain();
      expect(await app.outcomes(stored.queuedReceipt)).toMatchObject({
        written: 1,
        duplicate: 1,
        superseded: 2,
      });
    });

    test('a dead letter is replayed', async () => {
      const [{ id }] = await app.letters({ recordId: 'refused' });
      await app.call(`POST ops/dead-letters/${id}/replay`, { data: { name: 'Mended' } });
      await app.drain();
      expect((await app.dataverse.row('accounts', { accountnumber: 'refused' })).name).toBe(
        'Mended',
      );
    });
  },
);
