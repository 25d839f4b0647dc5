// Installs and builds when needed, so that `npm start` and `npm test` work on a fresh clone.
// It runs before anything is installed, and so uses only Node itself.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

const changedAt = (path) => (existsSync(path) ? statSync(path).mtimeMs : 0);
const newestIn = (folder) =>
  Math.max(...readdirSync(folder, { recursive: true }).map((f) => changedAt(join(folder, f))));

function run(...args) {
  // Standard output is left to the script that follows, which may print JSON.
  const { status } = spawnSync(process.execPath, args, { stdio: ['inherit', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}

if (changedAt('node_modules/.package-lock.json') < changedAt('package-lock.json')) {
  console.error('Installing dependencies...');
  const flags = [
    '--include=dev',
    '--ignore-scripts',
    '--no-audit',
    '--no-fund',
    '--loglevel=error',
  ];
  run(process.env.npm_execpath, 'ci', ...flags);
}

const sources = Math.max(newestIn('src'), newestIn('scripts'), changedAt('package-lock.json'));
if (Math.min(changedAt('dist/app/index.cjs'), changedAt('dist/cli/sluice.js')) < sources) {
  console.error('Building...');
  run('scripts/build.js');
}
