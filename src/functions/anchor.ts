import { app } from '@azure/functions';
import { checkAnchors } from '../pipeline/anchor/check.js';
import { submitAnchors } from '../pipeline/anchor/submit.js';
import { runAll } from '../pipeline/run.js';
import { services } from './app.js';

app.timer('anchor', {
  schedule: '%SLUICE_JOBS_SCHEDULE%',
  handler: () => runAll(services(), [submitAnchors]),
});

app.timer('verifyAnchors', {
  schedule: '%SLUICE_VERIFY_SCHEDULE%',
  handler: () => runAll(services(), [checkAnchors]),
});
