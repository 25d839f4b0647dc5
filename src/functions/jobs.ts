import { app } from '@azure/functions';
import { runImports } from '../pipeline/imports/job.js';
import { resumeReplays } from '../pipeline/replay.js';
import { runAll } from '../pipeline/run.js';
import { services } from './app.js';

app.timer('jobs', {
  schedule: '%SLUICE_JOBS_SCHEDULE%',
  handler: () => runAll(services(), [runImports, resumeReplays]),
});
