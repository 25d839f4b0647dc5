import { app } from '@azure/functions';
import { apiUnder } from './app.js';

// One function for all of v1/, so that its key is the intake key.
app.http('intake', {
  route: 'v1/{*path}',
  methods: ['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'],
  authLevel: 'function',
  handler: apiUnder('v1'),
});
