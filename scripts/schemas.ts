// Writes the files that are generated from the code. A test fails while they are stale.
import { writeFileSync } from 'node:fs';
import { generatedFiles } from './generated.js';

for (const [path, text] of Object.entries(generatedFiles())) writeFileSync(path, text);
