// How the time of an import, and the host's peak memory, grow with the file.
// Usage: npm run bench:imports [-- ROWS ROWS]
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cleanUp, runCli, spawnSandbox, tempDir } from '../test/support/stack.js';
import { AZURE_LOCK_SECONDS, spawnMeteredHost } from './stack.js';

const MOST = { timePerRow: 1.2, memory: 1.5 };
const [small = 10_000, large = 100_000] = process.argv.slice(2).map(Number);

function writeFile(rows: number): string {
  const file = join(tempDir(), 'customers.csv');
  const lines = Array.from(
    { length: rows },
    (_, n) =>
      `C-${n},"Company ${n}, Ltd",+1 425 555 ${n},Zürich,Switzerland,${n}.50,${n % 900},open`,
  );
  const header = 'id,name,phone,address.city,address.country,revenue,employees,status';
  writeFileSync(file, [header, ...lines].join('\r\n'));
  return file;
}

/** On a sandbox and a host of its own. */
async function measure(rows: number) {
  const file = writeFile(rows);
  const { dataDir } = await spawnSandbox({ inMemory: true, lockSeconds: AZURE_LOCK_SECONDS });
  const host = await spawnMeteredHost({ dataDir });
  const mapping = ['--source', 'erp', '--entity-type', 'customer'];
  const startedAt = performance.now();
  const { stdout, stderr } = await runCli([
    'import',
    file,
    ...mapping,
    '--data',
    dataDir,
    '--json',
  ]);
  const seconds = (performance.now() - startedAt) / 1000;
  if (JSON.parse(stdout).written !== rows) throw new Error(`Not all written: ${stdout}${stderr}`);
  const { cpuMs, mib } = await host.stop();
  await cleanUp();
  console.log(
    `${rows.toLocaleString('en-US').padStart(9)} rows: ${seconds.toFixed(1)} s, of which the host ` +
      `computed for ${(cpuMs / 1000).toFixed(1)} s; its peak memory was ${mib.toFixed(0)} MiB`,
  );
  return { seconds, mib };
}

try {
  const [before, after] = [await measure(small), await measure(large)];
  const growths = [
    ['Time', after.seconds / before.seconds, Math.round((MOST.timePerRow * large) / small)],
    ['Peak memory', after.mib / before.mib, MOST.memory],
  ] as const;
  for (const [name, growth, most] of growths) {
    console.log(`${name} grew ${growth.toFixed(2)} times; the most allowed is ${most}.`);
    if (growth > most) process.exitCode = 1;
  }
} finally {
  await cleanUp();
}
