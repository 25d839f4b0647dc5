import { afterAll, vi } from 'vitest';
import { startDataverse } from '../../src/sandbox/dataverse/server.js';
import { openEnvironment } from '../../src/setup/environment.js';
import { contract } from './contract.js';

const server = await startDataverse({ port: 0 });
vi.stubEnv('DATAVERSE_URL', server.url);
afterAll(server.close);

contract(() => openEnvironment('.sluice'));
