import { rmSync } from 'node:fs';
import { build } from 'esbuild';

const node = { bundle: true, platform: 'node', target: 'node20', logLevel: 'warning' };

rmSync('dist', { recursive: true, force: true });
await Promise.all([
  // What Azure runs: one file, with no node_modules beside it.
  build({
    ...node,
    entryPoints: ['src/functions/index.ts'],
    outfile: 'dist/app/index.cjs',
    format: 'cjs',
    minify: true,
    keepNames: true,
    // Azure's Node worker supplies this module.
    external: ['@azure/functions-core'],
    // The storage SDK reads `import.meta.url` as it loads, and CommonJS has none.
    define: { 'import.meta.url': 'bundleUrl' },
    banner: { js: "const bundleUrl = require('node:url').pathToFileURL(__filename).href;" },
  }),
  build({
    ...node,
    entryPoints: { sluice: 'src/cli/sluice.ts', azurite: 'src/sandbox/storage/azurite.ts' },
    outdir: 'dist/cli',
    format: 'esm',
    splitting: true,
    packages: 'external',
  }),
]);
