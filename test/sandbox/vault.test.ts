import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SecretClient } from '@azure/keyvault-secrets';
import { expect, onTestFinished, test, vi } from 'vitest';
import { startVault } from '../../src/sandbox/vault/server.js';
import { tempDir } from '../support/stack.js';

async function open(options = {}) {
  const vault = await startVault({ port: 0, ...options });
  onTestFinished(vault.close);
  const getToken = vi.fn(async () => ({ token: 'sandbox-token', expiresOnTimestamp: 9e12 }));
  const local = { allowInsecureConnection: true, disableChallengeResourceVerification: true };
  return { vault, getToken, client: new SecretClient(vault.url, { getToken }, local) };
}

test('challenges the real client, and keeps each version', async () => {
  const { client, getToken } = await open();
  const { version } = (await client.setSecret('Key', 'one')).properties;
  await client.setSecret('key', 'two');
  expect(getToken.mock.calls[0][0]).toEqual(['https://vault.azure.net/.default']);
  expect((await client.getSecret('KEY')).value).toBe('two');
  expect(await client.getSecret('Key', { version })).toMatchObject({ name: 'Key', value: 'one' });
});

test('refuses what Key Vault refuses', async () => {
  const { client, vault } = await open({ secrets: { Key: 'one' } });
  await expect(client.getSecret('Other')).rejects.toMatchObject({ code: 'SecretNotFound' });
  await expect(client.setSecret('a_b', 'x')).rejects.toMatchObject({ statusCode: 400 });
  await expect(client.setSecret('a', 'x'.repeat(26_000))).rejects.toThrow(/25 KB/);
  expect((await fetch(`${vault.url}/secrets/Key`)).status).toBe(401);
});

test('keeps a rotated secret through a kill in the middle of a write', async () => {
  const options = { dataDir: tempDir(), secrets: { Key: 'seed' } };
  await (await open(options)).client.setSecret('Key', 'rotated');
  appendFileSync(join(options.dataDir, 'vault.ndjson'), '{"value":"cut sh');
  await (await open(options)).client.setSecret('Next', 'after');
  const { client } = await open(options);
  expect((await client.getSecret('Key')).value).toBe('rotated');
  expect((await client.getSecret('Next')).value).toBe('after');
});

test('does not touch data in another format', async () => {
  const dataDir = tempDir();
  writeFileSync(join(dataDir, 'vault.ndjson'), '{"format":"sluice-sandbox-vault","version":2}\n');
  await expect(startVault({ port: 0, dataDir })).rejects.toThrow(/not in format version 1/);
});
