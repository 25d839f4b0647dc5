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

// So that a body over the limit is refused unread, and a file is never held in memory.
app.setup({ enableHttpStream: true });
