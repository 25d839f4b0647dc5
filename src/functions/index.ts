import { setFlagsFromString } from 'node:v8';
import { app } from '@azure/functions';
import './intake.js';
import './ops.js';
import './console.js';
import './ingest.js';
import './verify.js';
import './jobs.js';
import './upkeep.js';
import './anchor.js';
import './write-back.js';

// Left alone, V8 lets the heap grow to four times what a batch holds before it collects.
setFlagsFromString('--heap-growing-percent=100');

// So that a body over the limit is refused unread, and a file is never held in memory.
app.setup({ enableHttpStream: true });
