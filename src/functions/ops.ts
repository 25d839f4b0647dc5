import { app } from '@azure/functions';
import { apiUnder } from './app.js';

app.http('ops', {
  route: 'ops/{*path}',
  methods: ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'],
  authLevel: 'function',
  handler: apiUnder('ops'),
});
