import { app } from '@azure/functions';
import { runAll } from '../pipeline/run.js';
import { writeBack } from '../pipeline/write-back/deliver.js';
import { services } from './app.js';

app.timer('writeBack', {
  schedule: '%SLUICE_JOBS_SCHEDULE%',
  handler: () => runAll(services(), [writeBack]),
});
